"""Buckets, databases, mail servers and clients that behave otherwise than the usual ones."""

import os
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager

import pytest
import requests

from helpers import mail, s3
from helpers.cluster import NAMES, wait_until
from helpers.postgres import PASSWORD, USER, postgres
from helpers.server import refusal, serve


@pytest.fixture
def relay(bucket, monkeypatch):
    s3.use_keys(monkeypatch)
    with s3.Relay(bucket) as relay:
        yield relay


def in_bucket(relay, prefix):
    return ["--blobs", f"s3://{s3.BUCKET}/{prefix}", "--s3-endpoint", relay.url]


def test_a_bucket_without_conditional_writes_is_used_and_one_that_takes_none_leaves_no_folder(relay, tmp_path):
    flags = in_bucket(relay, tmp_path.name)
    relay.is_not_implemented = lambda head: head.startswith(b"put ")
    assert "501" in refusal(tmp_path, *flags)
    assert not (tmp_path / "data").exists()

    relay.is_not_implemented = lambda head: b"if-none-match" in head
    with serve(tmp_path, *flags) as server:
        assert server.get(server.create(file=bytes(200_000), title="Blank")["datastreams"][1]["url"]).content == bytes(
            200_000
        )


def test_a_prefix_inside_another_repositorys_is_refused(relay, tmp_path):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
    with serve(tmp_path / "first", *in_bucket(relay, tmp_path.name)):
        assert "inside another repository's" in refusal(
            tmp_path / "second", *in_bucket(relay, f"{tmp_path.name}/blobs/a")
        )
    with serve(tmp_path / "second", *in_bucket(relay, f"{tmp_path.name}-2")) as server:
        server.get("/healthz")


def test_an_import_waits_out_an_outage_of_the_bucket(relay, tmp_path):
    (tmp_path / "scans").mkdir()
    for number in range(3):
        (tmp_path / f"scans/{number}.bin").write_bytes(os.urandom(20_000))
    with serve(tmp_path, *in_bucket(relay, tmp_path.name)) as server:
        relay.cut_after = 0
        threading.Timer(8, lambda: setattr(relay, "cut_after", None)).start()
        assert server.run("import", tmp_path / "scans")["created"] == 3


def test_libpqs_parameters_a_socket_and_a_self_signed_certificate_are_accepted(tmp_path):
    with postgres(
        unix_socket_directories="/tmp", ssl_cert_file="../localhost.crt", ssl_key_file="../localhost.key"
    ) as database:
        address, own = database.new_database(name := next(NAMES)), f"sslrootcert={database.folder}/localhost.crt"
        for url in [
            f"{address}?gssencmode=disable&client_encoding=UTF8&target_session_attrs=primary",
            f"{address}?sslmode=verify-ca&{own}",
            f"{address.replace('127.0.0.1', 'localhost')}?hostaddr=127.0.0.1&sslmode=verify-full&{own}",
            f"postgres://{USER}:{PASSWORD}@%2Ftmp:{database.port}/{name}?sslmode=require",
        ]:
            with serve(tmp_path, "--catalog", url) as server:
                wait_until("it is ready", lambda: server.ask("/readyz").status_code == 200)
        assert "not valid for name" in refusal(tmp_path, "--catalog", f"{address}?sslmode=verify-full&{own}")


def test_a_version_1_certificate_is_explained(tmp_path):
    with postgres(ssl_cert_file="../old.crt") as database:
        assert "X.509 version 1" in refusal(tmp_path, "--catalog", database.new_database(next(NAMES)))


@contextmanager
def pgbouncer(database, mode):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = database.folder / f"{mode}.ini"
    settings.write_text(
        f"[databases]\n* = host=127.0.0.1 port={database.port} user={USER} password={PASSWORD}\n[pgbouncer]\n"
        f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = {mode}\n"
    )
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    with subprocess.Popen([program, "--quiet", settings], user=database.owner) as process:
        try:
            wait_until("it listens", lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
            yield f"postgres://{USER}@127.0.0.1:{port}"
        finally:
            process.kill()


def test_a_transaction_pooler_is_explained_and_a_session_pooler_works(database, tmp_path):
    database.new_database(name := next(NAMES))
    with pgbouncer(database, "transaction") as url:
        assert "use session mode" in refusal(tmp_path, "--catalog", f"{url}/{name}")
    with pgbouncer(database, "session") as url, serve(tmp_path, "--catalog", f"{url}/{name}") as server:
        server.create(title="Pond")


def test_a_refused_address_stops_no_other_and_the_greeting_is_the_servers_name(tmp_path):
    notified = ["--notify", mail.UNKNOWN_ADDRESS, "--notify", "staff@example.org"]
    with (
        mail.inbox() as box,
        serve(tmp_path, "--smtp-url", box.url, "--mail-from", "a@library.example.org", *notified) as server,
    ):
        # Deposits count only from the moment at which the server has noted where the feed ends.
        wait_until("a mail has come", lambda: server.create(title="Pond") and box.greetings)

        assert "Pond" in box.next_for("staff@example.org").get_content()
        assert box.greetings == {"library.example.org"}


def test_a_tus_client_can_name_its_method_in_a_post(tmp_path):
    with serve(tmp_path) as server:
        headers = {"Authorization": f"Bearer {server.token}", "Tus-Resumable": "1.0.0"}
        address = requests.post(f"{server.url}/uploads", headers=headers | {"Upload-Length": "3"}).headers["Location"]
        piece = {"Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}

        def post(method, data=b""):
            return requests.post(address, data, headers=headers | piece | {"X-HTTP-Method-Override": method})

        assert (post("PATCH", b"abc").status_code, post("HEAD").headers["Upload-Offset"]) == (204, "3")
        assert [post("DELETE").status_code, post("HEAD").status_code] == [204, 404]
        pid = server.create(title="Kept")["pid"]
        assert (
            requests.post(
                f"{server.url}/objects/{pid}", headers=headers | {"X-HTTP-Method-Override": "DELETE"}
            ).status_code
            == 405
        )
