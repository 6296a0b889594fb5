"""What several servers on Debian's PostgreSQL and on S3 share."""

import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import requests

from helpers import s3
from helpers.cluster import BASE_URL, call, doing_chores, is_ready, kill, noise, wait_until
from helpers.portal import RED, marked

TUS = {"Tus-Resumable": "1.0.0", "Content-Type": "application/offset+octet-stream"}


def test_what_one_server_is_told_holds_on_the_next_request_to_another(cluster):
    one, other = cluster.start(), cluster.start()
    one.create(pid="t:box", title="Box", model="collection")
    one.create(pid="t:1", title="Pond", collection="t:box", file=marked(RED))
    thumbnail = "/objects/t:1/methods/getThumbnail"
    other.get(thumbnail)
    other.search("pond")
    one.as_staff("PUT", "/objects/t:box/access", {"view": "staff", "apply_to_members": True})
    assert other.ask(thumbnail).status_code == 404
    assert other.get("/search?format=json&q=pond").json()["total"] == 0

    one.as_staff("POST", "/users", {"name": "ada", "role": "editor", "password": "correct horse"})
    token = other.as_staff("POST", "/users/ada/tokens", {})
    as_ada = {"Authorization": f"Bearer {token['token']}"}
    assert one.ask(thumbnail, **as_ada).status_code == 200
    assert other.send("DELETE", f"/users/ada/tokens/{token['id']}").status_code == 204
    assert one.ask(thumbnail, **as_ada).status_code == 401

    letter = {"title": "Dear sir", "model": "letter"}
    assert one.send("PUT", "/models/letter", "required_fields = ['date']").status_code == 201
    assert other.as_staff("POST", "/objects", letter | {"pid": "t:letter"})["missing"] == ["date"]
    assert other.send("DELETE", "/objects/t:letter?purge=true").status_code == 204
    assert other.send("DELETE", "/models/letter").status_code == 204
    assert call(one, "POST", "/objects", json=letter).status_code == 422
    assert one.send("DELETE", "/mechanisms/gallery").status_code == 204
    assert other.send("GET", "/mechanisms/gallery").status_code == 404

    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(lambda node: node.send("POST", "/fedora/objects/nextPID?format=xml").text, [one, other] * 20)
        assert len(set(answers)) == 40
    cluster.token = None
    cluster.start()
    assert one.send("GET", "/users").status_code == 401


def test_logins_bags_uploads_and_resumption_tokens_go_from_server_to_server(cluster, bucket):
    one, other = (cluster.start("--oai-page-size", "1") for _ in range(2))
    for pid in ["t:1", "t:2"]:
        one.create(pid=pid, title=f"Pond {pid}", file=marked(RED))
    token = re.search("<resumptionToken.*?>(.*?)<", one.get("/oai?verb=ListIdentifiers&metadataPrefix=oai_dc").text)[1]
    assert "t:2</identifier>" in other.get(f"/oai?verb=ListIdentifiers&resumptionToken={token}").text

    with requests.Session() as browser:
        browser.headers["Accept"] = "text/html"

        def submit(node, path, **fields):
            return browser.post(node.url + path, data=fields, allow_redirects=False).status_code

        assert submit(one, "/bag/items", address="t:2") == 303
        assert "Pond t:2" in browser.get(f"{other.url}/bag").text
        assert submit(one, "/sign-in", name="admin", password=one.token) == 303
        assert browser.get(f"{other.url}/staff", allow_redirects=False).status_code == 200

    content = noise(1, 9_100_000)
    begun = call(one, "POST", "/uploads", headers=TUS | {"Upload-Length": str(len(content))})
    upload = begun.headers["Location"].removeprefix(BASE_URL)

    def add(node, start, end):
        return call(node, "PATCH", upload, TUS | {"Upload-Offset": str(start)}, data=content[start:end]).status_code

    assert add(one, 0, 100) == 204
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(add, [one, other], [100] * 2, [9_000_000, 9_000_000])) == [204, 409]
    kill(one)
    assert call(other, "HEAD", upload).headers["Upload-Offset"] == "9000000"
    assert add(other, 9_000_000, None) == 204
    third = cluster.start()
    assert third.send("PUT", f"/objects/t:1/datastreams/BIG?upload={upload}").status_code == 201
    assert other.get("/objects/t:1/datastreams/BIG").content == content
    assert other.send("DELETE", upload).status_code == 204
    assert upload not in s3.ask(bucket, "GET", "?list-type=2")

    kept = other.send("POST", "/fedora/upload", files={"file": noise(2)}).text
    assert third.send("POST", f"/fedora/objects/t:1/datastreams/KEPT?controlGroup=M&dsLocation={kept}").ok
    assert other.get("/objects/t:1/datastreams/KEPT").content == noise(2)


def test_a_new_server_is_ready_only_once_it_has_indexed_the_words_of_every_file(cluster, bucket):
    first = cluster.start()
    for number in range(20):
        first.create(title="Report", file=("a.txt", f"millrace {number} ".encode() * 2000))
    with s3.Relay(bucket) as relay:
        relay.is_refused = lambda line: b"/blobs/" in line
        cluster.stores[-1] = relay.url
        new = cluster.start()
        wait_until("it has the descriptions", lambda: new.get("/search?format=json&q=report").json()["total"] == 20)
        assert (new.ask("/readyz").json()["code"], new.ask("/healthz").status_code) == ("not_ready", 200)
        relay.is_refused = lambda _: False
        wait_until("it is ready", lambda: is_ready(new))
        assert new.get("/search?format=json&q=millrace").json()["total"] == 20

        kill(new)
        shutil.copytree(cluster.folder / "node2/data", cluster.folder / "copy/data")
        relay.is_refused = lambda line: b"/blobs/" in line
        copy = cluster.start(name="copy")
        wait_until("a copy is ready without reading any file", lambda: is_ready(copy))
        assert copy.get("/search?format=json&q=millrace").json()["total"] == 20


def test_a_compaction_reaches_every_server_and_spares_the_bytes_that_another_is_storing(cluster):
    nodes = [cluster.start(name=name) for name in ["a", "b"]]
    sleeper, picture, is_over = cluster.start(name="c"), marked(RED) + noise(0), threading.Event()
    nodes[0].create(pid="t:secret", title="Zqsecret", file=picture)
    traces = [picture, nodes[0].get("/objects/t:secret/methods/getThumbnail").content]

    def is_held_by(name):
        files = [path for path in (cluster.folder / name / "data").rglob("*") if path.is_file()]
        try:
            return any(trace in path.read_bytes() for path in files for trace in [*traces, b"zqsecret"])
        except FileNotFoundError:
            return True

    for name, node in zip("abc", [*nodes, sleeper], strict=True):
        node.get("/objects/t:secret/methods/getThumbnail")
        node.search("zqsecret")
        assert is_held_by(name)
    kill(sleeper)
    leader = doing_chores(nodes)
    writer = next(node for node in nodes if node is not leader)
    assert leader.send("DELETE", "/objects/t:secret?purge=true").status_code == 204

    def churn(number):
        while True:
            writer.create(pid=f"t:{number}", title="Churn", file=noise(number))
            assert leader.get(f"/objects/t:{number}/datastreams/OBJ").content == noise(number)
            if is_over.is_set():
                return
            assert writer.send("DELETE", f"/objects/t:{number}?purge=true").status_code == 204

    with ThreadPoolExecutor(3) as pool:
        work = [pool.submit(churn, number) for number in [1, 2, 3]]
        try:
            writer.run("compact")
        finally:
            is_over.set()
        for done in work:
            done.result()
    assert writer.run("verify")["blobs"] == 3
    cluster.start(name="c")
    wait_until("all have forgotten", lambda: not any(map(is_held_by, "abc")))
