"""Load generation with wrk. Every request in these loads must succeed."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from statistics import median

SUITE = Path(__file__).parent
ENVIRONMENT = os.environ | {"BENCH_SUITE": str(SUITE)}


def command(port: int, script: str, connections: int, seconds: int, *arguments: str | int | Path) -> list[str]:
    options = ["-t1", f"-c{connections}", f"-d{seconds}", "--timeout", "60", "--latency", "-s", str(SUITE / script)]
    return ["wrk", *options, f"http://127.0.0.1:{port}", "--", *map(str, arguments)]


def wrk(port: int, script: str, connections: int, seconds: int, *arguments: str | int | Path) -> str:
    words = command(port, script, connections, seconds, *arguments)
    report = subprocess.check_output(words, text=True, env=ENVIRONMENT)
    if "Non-2xx" in report or "Socket errors" in report:
        raise RuntimeError(report)
    return report


def read(port: int, paths: Iterable[str], connections: int, seconds: int) -> tuple[float, int]:
    """Reads `paths` with wrk, and returns the requests per second and the number of requests."""
    with tempfile.NamedTemporaryFile("w") as listed:
        listed.write("\n".join(paths))
        listed.flush()
        report = wrk(port, "paths.lua", connections, seconds, listed.name)
    count, rate = re.findall(r"(\d+) requests in.*Requests/sec:\s+([\d.]+)", report, re.DOTALL)[0]
    return float(rate), int(count)


def deposit(port: int, first: int, count: int, collections: range, connections: int) -> list[str]:
    """Deposits `count` records with wrk, and returns the new objects' PIDs."""
    printed = wrk(port, "deposit.lua", connections, 36_000, first, count, collections[0], collections[-1])
    pids = re.findall(r"^trilby:\S+", printed, re.MULTILINE)
    if len(pids) != count:
        raise RuntimeError(f"{len(pids)} of {count} deposits were answered")
    return pids


def spread(ratios: list[float]) -> str:
    return f"{median(ratios):.2f}x, from {min(ratios):.2f} to {max(ratios):.2f}"
