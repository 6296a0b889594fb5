"""Runs a command beside PostgreSQL and an S3 server, with the variables by which the Rust tests find them."""

import argparse
import os
import subprocess
import sys
from contextlib import ExitStack

from helpers.postgres import postgres
from helpers.s3 import BUCKET, KEYS, moto


def main() -> int:
    parser = argparse.ArgumentParser(prog="with-cluster")
    parser.add_argument("--only", choices=["catalog", "blobs"])
    parser.add_argument("program")
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    asked = parser.parse_args()
    own = {name: value for name, value in os.environ.items() if not name.startswith(("AWS_", "TRILBY_TEST_"))}
    own |= {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1"}
    with ExitStack() as servers:
        if asked.only != "catalog":
            endpoint = f"http://127.0.0.1:{servers.enter_context(moto())}"
            own |= KEYS | {"TRILBY_TEST_BLOBS": f"s3://{BUCKET}", "AWS_ENDPOINT_URL": endpoint}
        if asked.only != "blobs":
            # Each test uses its own database briefly and never stops PostgreSQL, so fsync and autovacuum can be off.
            quick = postgres(fsync="off", autovacuum="off", max_connections="500")
            own["TRILBY_TEST_CATALOG"] = servers.enter_context(quick).url
        return subprocess.call([asked.program, *asked.arguments], env=own)


if __name__ == "__main__":
    sys.exit(main())
