"""Blobs in S3: moving there and back, and what happens while it is away."""

import itertools
import random
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers import s3
from helpers.portal import RED, marked
from helpers.server import refusal, serve, serve_demo, trilby

NOISE = random.Random(1).randbytes(20_000_000)


@pytest.fixture
def relay(bucket, monkeypatch):
    s3.use_keys(monkeypatch)
    with s3.Relay(bucket) as relay:
        yield relay


@pytest.fixture
def flags(relay, tmp_path):
    return ["--blobs", f"s3://{s3.BUCKET}/{tmp_path.name}", "--s3-endpoint", relay.url]


def stored(bucket, folder):
    return re.findall("<Key>(.*?)</Key>", s3.ask(bucket, "GET", f"?list-type=2&prefix={folder.name}/blobs/"))


def test_while_it_is_away_content_gets_503_nothing_is_half_written_and_service_returns(relay, flags, tmp_path):
    with serve(tmp_path, *flags, "--master-cache-size", "0") as server:
        server.create(pid="t:kept", title="Kept", file=marked(RED) + NOISE[:9000])
        with relay.cutting():
            refused = [
                server.ask("/objects/t:kept/datastreams/OBJ"),
                server.send("PUT", "/objects/t:kept/datastreams/MORE", NOISE),
                server.send("POST", "/objects", files={"pid": (None, "t:lost"), "file": NOISE[:9000]}),
                server.send("POST", "/objects/t:kept/fixity"),
                server.ask("/objects/t:kept/zip"),
                server.send("GET", "/fedora/objects/t:kept/export?context=archive"),
            ]
            assert [it.status_code for it in refused] == [503] * 6
            assert {it.json()["code"] for it in refused[:-1]} == {"storage_away"}
            assert all("Retry-After" in it.headers and "127.0.0.1" not in it.text for it in refused)
            server.create(pid="t:record", title="Needs no blob")
        assert [item["pid"] for item in server.objects()] == ["t:kept", "t:record"]
        assert server.ask("/objects/t:kept/datastreams/MORE").status_code == 404
        assert server.as_staff("GET", "/fixity")["damaged"] == []
        assert server.send("PUT", "/objects/t:kept/datastreams/MORE", NOISE).status_code == 201
        assert server.get("/objects/t:kept/datastreams/MORE").content == NOISE


def test_work_is_given_up_when_it_falls_silent_and_an_export_can_be_run_again(relay, flags, tmp_path):
    with serve(tmp_path, *flags) as server, ThreadPoolExecutor(8) as pool:
        server.create(pid="t:1", title="Kept", file=NOISE[:9000])
        relay.is_silent = True
        uploads = pool.map(lambda n: server.send("POST", "/objects", files={"file": NOISE[n:7_000_000]}), range(8))
        assert "run the export again" in server.refusal("export", "--format", "bagit", tmp_path / "bag")
        assert [it.status_code for it in uploads] == [503] * 8
        relay.is_silent = False
        assert server.run("export", "--format", "bagit", tmp_path / "bag")["created"] == 1
    assert (tmp_path / "server.log").read_text().count("it has not answered for") == 9


def test_one_blob_that_keeps_failing_stops_neither_audits_nor_the_index(relay, flags, tmp_path):
    with serve(tmp_path, *flags) as server:
        server.create(pid="t:older", title="Older", file=("a.txt", b"heron " * 2000))
        newer = server.create(pid="t:newer", title="Newer", file=("b.txt", b"egret " * 2000))
    digest = next(it["blake3"] for it in newer["datastreams"] if it["id"] == "OBJ")
    shutil.rmtree(tmp_path / "data/index")
    relay.is_refused = lambda line: digest.encode() in line
    with serve(tmp_path, *flags) as server:
        assert server.search("heron")["total"] == 1
        one, relay.is_refused = relay.is_refused, lambda line: b"/blobs/" in line
        assert "is not available" in server.refusal("verify")
        assert server.as_staff("GET", "/fixity")["damaged"] == []
    relay.is_refused = one
    with serve(tmp_path, *flags) as server:
        assert [(it["blake3"], it["fault"]) for it in server.run("verify")["damaged"]] == [(digest, "unreadable")]


def test_bytes_whose_removal_may_still_arrive_are_not_stored_again(relay, flags, tmp_path):
    def deposit(server, content):
        return server.send("POST", "/objects", files={"file": content}).status_code

    tries = itertools.count()
    with serve(tmp_path, *flags) as server:
        for content in (NOISE[:9001], NOISE[:9000]):
            server.create(pid="t:1", title="Brief", file=content)
            server.send("DELETE", "/objects/t:1?purge=true")
            assert server.run("compact")["blobs_removed"] == 1
            relay.is_refused = lambda line: b"?delete" in line and next(tries) == 0
        assert [deposit(server, NOISE[:9001]), deposit(server, NOISE[:9000])] == [201, 503]
    with serve(tmp_path, *flags) as server:
        assert deposit(server, NOISE[:9000]) == 503


def test_nothing_that_was_made_or_indexed_while_it_was_away_is_kept(relay, flags, tmp_path):
    thumbnail = "/objects/t:picture/methods/getThumbnail"
    with serve(tmp_path, *flags) as server:
        server.create(pid="t:picture", title="Picture", file=marked(RED) + NOISE[:9000])
        server.create(pid="t:text", title="Text", file=("a.txt", b"heron " * 2000))
        right = server.get(thumbnail).content
    for folder in ("index", "cache"):
        shutil.rmtree(tmp_path / "data" / folder)
    # The start itself needs only a small answer.
    relay.cut_after = 3000
    with serve(tmp_path, *flags) as server:
        assert server.search("Text")["total"] == 1
        assert server.ask(thumbnail).status_code == 503
        assert server.ask("/search?format=json&q=heron").json()["total"] == 0
        relay.cut_after = None
        assert server.search("heron")["total"] == 1
        assert server.get(thumbnail).content == right


def test_a_download_goes_on_over_broken_connections_and_a_broken_upload_leaves_no_parts(relay, bucket, flags, tmp_path):
    with serve(tmp_path, *flags) as server:
        server.create(pid="t:1", title="Large", file=NOISE)
        with relay.cutting(after=1_500_000):
            assert server.get("/objects/t:1/datastreams/OBJ").content == NOISE
            assert server.send("PUT", "/objects/t:1/datastreams/OBJ", NOISE[1:]).status_code == 503
    assert "<Upload>" not in s3.ask(bucket, "GET", f"?uploads&prefix={tmp_path.name}/")
    assert len(stored(bucket, tmp_path)) == 1


def test_backup_and_restore_move_a_repository_into_a_bucket_and_out_again(bucket, flags, tmp_path):
    def contents(server):
        pids = [item["pid"] for item in server.as_staff("GET", "/objects?limit=1000")["items"]]
        return [server.as_staff("GET", f"/objects/{pid}/dossier") for pid in pids], server.run("verify")["bytes"]

    files, moved, again = (tmp_path / name for name in ("files", "moved", "again"))
    files.mkdir()
    with serve_demo(files) as server:
        server.create(pid="t:large", title="Large", file=NOISE)
        before, count = contents(server), server.run("backup", files / "backup")["blobs"]
    assert "blobs are in its data folder" in refusal(files, *flags)

    assert " ".join(flags) in trilby("restore", files / "backup", "--data", moved / "data", *flags).stdout
    assert len(stored(bucket, tmp_path)) == count > 1
    assert [path for path in (moved / "data/blobs").rglob("*") if not path.is_dir()] == []
    assert f"keeps its blobs in {flags[1]}" in refusal(moved)
    assert "NoSuchBucket" in refusal(moved, "--blobs", "s3://absent", *flags[2:])
    assert "belongs to another repository" in refusal(tmp_path / "other", *flags)
    with serve(moved, *flags) as server:
        assert contents(server) == before
        server.run("backup", moved / "backup")
        server.send("DELETE", "/objects/t:large?purge=true")
        assert server.run("compact")["blobs_removed"] == count - len(stored(bucket, tmp_path)) == 1

    assert trilby("restore", moved / "backup", "--data", again / "data").returncode == 0
    with serve(again) as server:
        assert contents(server) == before


def test_a_start_names_what_is_wrong_with_its_bucket(relay, flags, tmp_path, monkeypatch):
    with relay.cutting():
        assert f"cannot use {flags[1]}" in refusal(tmp_path, *flags)
    assert "need a bucket" in refusal(tmp_path, *flags[2:])
    assert "--s3-endpoint must be an http or https URL" in refusal(tmp_path, *flags[:3], "127.0.0.1:1")
    for name in s3.KEYS:
        monkeypatch.delenv(name)
    assert "set AWS_ACCESS_KEY_ID" in refusal(tmp_path, *flags)
    with serve(tmp_path) as server:
        server.get("/healthz")
