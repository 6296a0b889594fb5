"""Several servers on Debian's PostgreSQL and on S3: what they share, and what happens when one of the three fails."""

import itertools
import json
import os
import random
import re
import signal
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests
from sickle import Sickle
from sickle.oaiexceptions import NoRecordsMatch

from helpers import s3
from helpers.cluster import BASE_URL, Cluster, doing_chores, is_ready, kill, wait_until
from helpers.markup import parse
from helpers.portal import RED, marked
from helpers.postgres import PASSWORD, postgres
from helpers.provider import Holdings, Item, now, provide
from helpers.server import PATIENCE_SECONDS, refusal, serve, trilby

NAMES = (f"r{number}" for number in itertools.count())
TUS = {"Tus-Resumable": "1.0.0", "Content-Type": "application/offset+octet-stream"}


def noise(seed, size=9000):
    return random.Random(seed).randbytes(size)


@pytest.fixture(scope="module")
def database():
    with postgres() as server:
        yield server


@pytest.fixture(scope="module")
def bucket():
    with s3.moto() as port:
        yield port


@pytest.fixture
def blobs(bucket, monkeypatch):
    s3.use_keys(monkeypatch)
    return ["--blobs", f"s3://{s3.BUCKET}/{next(NAMES)}", "--s3-endpoint", f"http://127.0.0.1:{bucket}"]


@pytest.fixture
def cluster(database, blobs, tmp_path):
    with Cluster(tmp_path, ["--catalog", database.new_database(next(NAMES)), *blobs]) as cluster:
        yield cluster
    assert "panicked" not in cluster.logs()
    assert PASSWORD not in cluster.logs()


def call(node, method, path, headers=None, **options):
    headers = node.credentials | (headers or {})
    return requests.request(method, node.url + path, headers=headers, timeout=PATIENCE_SECONDS, **options)


def everything(node, path):
    while path:
        page = node.as_staff("GET", path.removeprefix(BASE_URL))
        yield from page["items"]
        path = page["items"] and page.get("next")


class Balancer:
    """Sends each request to the next server, and again to another after a broken connection or a 503."""

    def __init__(self, nodes):
        self.nodes = list(nodes)
        self.turns = itertools.count()
        self.setbacks = Counter()

    def call(self, method, path, **options):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                response = call(self.nodes[next(self.turns) % len(self.nodes)], method, path, **options)
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                self.setbacks["broken"] += 1
            else:
                if response.status_code != 503:
                    return response
                self.setbacks["503"] += 1
            time.sleep(0.05)
        raise AssertionError("no server answered")


class Harvester(Sickle):
    """Keeps a copy of the titles by incremental harvests, each page from another server."""

    def __init__(self, balancer):
        super().__init__("")
        self.balancer, self.titles, self.since, self.rounds = balancer, {}, {}, 0

    def _request(self, arguments):
        response = self.balancer.call("GET", "/oai", params=arguments)
        self.dates.append(re.search("<responseDate>(.*?)<", response.text)[1])
        return response

    def catch_up(self):
        self.dates = []
        try:
            for record in self.ListRecords(metadataPrefix="oai_dc", **self.since):
                self.titles[record.header.identifier.split(":", 2)[2]] = record.metadata["title"][0]
        except NoRecordsMatch:
            pass
        self.since, self.rounds = {"from": self.dates[0]}, self.rounds + 1


def test_every_acknowledged_write_is_there_once_after_a_server_is_killed_and_the_database_crashes(cluster, database):
    pages = ["--oai-page-size", "7"]
    nodes = [cluster.start(*pages), cluster.start(*pages)]
    nodes[0].create(pid="t:all", title="All", model="collection")
    nodes[0].create(pid="t:shared", title="Shared")
    balancer, is_over, made, added = Balancer(nodes), threading.Event(), {}, []
    harvester = Harvester(balancer)

    def write(writer):
        for number in itertools.takewhile(lambda _: not is_over.is_set(), itertools.count()):
            name = f"{writer}-{number}"
            parts = {"title": (None, f"{name} as made"), "collection": (None, "t:all"), "file": noise(name)}
            created = balancer.call("POST", "/objects", files=parts, headers={"Idempotency-Key": name})
            assert created.status_code in (200, 201), created.text
            pid = created.json()["pid"]
            assert balancer.call("PATCH", f"/objects/{pid}", json={"title": name}).status_code == 200
            made[pid] = name
            put = balancer.call("POST", f"/fedora/objects/t:shared/datastreams/D{name}?controlGroup=M", data=name)
            assert put.status_code == 201, put.text
            added.append(f"D{name}")

    def harvest():
        while not is_over.wait(0.1):
            harvester.catch_up()

    def let_it_run():
        goal = len(made) + 30, harvester.rounds + 2
        wait_until(
            "more is written and harvested",
            lambda: (len(made) >= goal[0] and harvester.rounds >= goal[1]) or any(it.done() for it in work),
        )

    with ThreadPoolExecutor(7) as pool:
        work = [pool.submit(harvest), *(pool.submit(write, writer) for writer in range(6))]
        try:
            let_it_run()
            victim = doing_chores(nodes)
            kill(victim)
            let_it_run()
            balancer.nodes[nodes.index(victim)] = cluster.start(*pages)
            for mode in ["immediate", "fast"]:
                database.stop(mode)
                database.start()
                let_it_run()
        finally:
            is_over.set()
        for done in work:
            done.result()
    assert balancer.setbacks["broken"] and balancer.setbacks["503"]

    titles = made | {"t:all": "All", "t:shared": "Shared"}
    harvester.catch_up()
    assert harvester.titles == titles
    for node in balancer.nodes:
        wait_until("it is ready", lambda node=node: is_ready(node))
        assert sorted((it["pid"], it["label"]) for it in everything(node, "/objects")) == sorted(titles.items())
        wait_until("all is indexed", lambda node=node: node.get("/search?format=json").json()["total"] == len(titles))
    one, other = balancer.nodes
    for pid, name in made.items():
        assert one.get(f"/objects/{pid}/datastreams/OBJ").content == noise(name)
        assert len(other.as_staff("GET", f"/objects/{pid}/history")["items"]) == 2
    assert set(added) <= set(
        re.findall('dsid="(.*?)"', one.get("/fedora/objects/t:shared/datastreams?format=xml").text)
    )
    events = list(everything(one, "/changes"))
    assert Counter(it["pid"] for it in events if it["action"] == "create") == Counter(titles.keys())
    assert [(it["revision"], it["time"]) for it in events] == list(
        zip(sorted({it["revision"] for it in events}), sorted(it["time"] for it in events), strict=True)
    )
    assert other.run("verify")["blobs"] == len(made)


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


@contextmanager
def receiver():
    """Gives its host, and the PIDs that it has been told of."""
    told = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            told.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["data"]["pid"])
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}", told
        server.shutdown()


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_chores_are_done_once_and_move_from_a_server_that_is(blow, cluster):
    record = parse(b'<dc xmlns="http://www.openarchives.org/OAI/2.0/oai_dc/"/>')
    holdings = Holdings({"oai:far:1": Item("oai_dc", record, now())})
    with receiver() as (host, told), provide(holdings) as provider:
        nodes = [cluster.start("--allow-fetch", host) for _ in range(3)]
        first = doing_chores(nodes)
        others = [node for node in nodes if node is not first]
        hook = others[0].as_staff("POST", "/webhooks", {"url": f"http://{host}/"})
        others[1].create(pid="t:1", title="Pond", file=noise(1))
        wait_until(
            "its place is stored",
            lambda: others[1].as_staff("GET", "/webhooks")["items"][0]["cursor"] != hook["cursor"],
        )
        assert others[0].run("verify")["blobs"] == 1

        os.kill(first.process_id, blow)
        try:
            others[0].create(pid="t:2", title="Weir")
            soon = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 2))
            others[0].as_staff("PUT", "/objects/t:2/access", {"embargo_until": soon})
            assert others[0].send("DELETE", "/objects/t:1?purge=true").status_code == 204
            assert others[1].run("compact")["blobs_removed"] == 1
        finally:
            os.kill(first.process_id, signal.SIGCONT)
        wait_until("the embargo is lifted", lambda: others[1].ask("/objects/t:2").status_code == 200)
        wait_until("the notice comes", lambda: "t:2" in told)
        second = doing_chores(others)
        idle = next(node for node in others if node is not second)
        assert idle.run("harvest", provider)["report"]["added"] == 1
        if blow == signal.SIGSTOP:
            wait_until("it is back", lambda: first.ask("/readyz").json() == {"status": "ready", "chores": False})
        assert told[:2] == ["t:1", "t:2"] and len(told) == len(set(told))
        assert len(idle.as_staff("GET", "/objects/t:2/history")["items"]) == 3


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


def test_while_the_database_is_away_or_silent_requests_get_503_and_service_returns(cluster, database):
    with s3.Relay(database.port) as relay:
        cluster.stores[1] = cluster.stores[1].replace(f"127.0.0.1:{database.port}", relay.url.removeprefix("http://"))
        node = cluster.start()
        node.create(pid="t:1", title="Pond", file=marked(RED))
        paths = ["/objects/t:1", "/objects/t:1/methods/getThumbnail", "/oai?verb=Identify", "/search?q=pond", "/"]
        paths += ["/fedora/objects/t:1", "/iiif/3/t:1/info.json", "/healthz", "/readyz"]
        wait_until("it is ready", lambda: is_ready(node))
        for outage in ["cut_after", "is_silent"]:
            assert {node.ask(path).status_code for path in paths} == {200}
            usual = getattr(relay, outage)
            setattr(relay, outage, 1)
            refused = [node.send("POST", "/objects", files={"pid": (None, "t:lost"), "file": noise(1)})]
            refused += [*map(node.ask, paths), node.ask("/", Accept="text/html")]
            assert {it.status_code for it in refused} == {503}
            assert all("Retry-After" in it.headers and "127.0.0.1" not in it.text for it in refused)
            node.get("/metrics")
            node.get(re.search(f'href="{BASE_URL}([^"]*css[^"]*)"', refused[-1].text)[1])
            setattr(relay, outage, usual)
            wait_until("it is ready again", lambda: is_ready(node))
        assert [item["pid"] for item in node.objects()] == ["t:1"]
        node.create(pid="t:lost", title="Found", file=noise(1))
        doing_chores([node])


def test_the_index_follows_a_database_that_is_put_back_to_an_earlier_time(cluster, database):
    def titles(node):
        return sorted(hit["label"] for hit in node.get("/search?format=json").json()["hits"])

    name, node = cluster.stores[1].rpartition("/")[2], cluster.start(name="kept")
    node.create(title="Early")
    kill(node)
    database.ask("postgres", f"CREATE DATABASE {name}_early TEMPLATE {name}")
    node = cluster.start(name="kept")
    node.create(title="Lost")
    node.search("lost")
    kill(node)

    cluster.stores[1] += "_early"
    cluster.start().create(title="Instead")
    node = cluster.start(name="kept")
    wait_until("it is indexed again", lambda: titles(node) == ["Early", "Instead"])


def test_a_repository_moves_to_a_cluster_and_back_by_one_backup(cluster, tmp_path):
    backup, site = tmp_path / "backup", ["--base-url", BASE_URL]

    def holdings(node):
        paths = ["", "/history", "/datastreams/DC", "/methods/getLabel"]
        answers = [
            node.send("GET", f"/objects/{it['pid']}{rest}").text
            for it in everything(node, "/objects")
            for rest in paths
        ]
        harvest = node.get("/oai?verb=ListRecords&metadataPrefix=aquifer_mods").text.partition("</responseDate>")[2]
        return [*answers, harvest, list(everything(node, "/changes")), node.get("/objects/t:1/datastreams/OBJ").content]

    (tmp_path / "alone").mkdir()
    with serve(tmp_path / "alone", "--demo", *site) as alone:
        alone.create(pid="t:1", title="Pond", file=noise(1))
        alone.run("backup", backup)
        before, cluster.token = holdings(alone), alone.token
    assert "holds a repository of its own" in refusal(tmp_path / "alone", *cluster.stores)

    blob = next(path for path in (backup / "blobs").rglob("*") if path.is_file())
    restore = ["restore", backup, "--data", tmp_path / "first/data", *cluster.stores]
    blob.rename(tmp_path / "blob")
    assert "--allow-missing" in trilby(*restore).stderr
    assert "restore that was not finished" in refusal(tmp_path / "early", *cluster.stores)
    (tmp_path / "blob").rename(blob)
    done = trilby(*restore)
    assert done.returncode == 0 and PASSWORD not in done.stdout, done.stderr
    assert "replaces nothing" in trilby("restore", backup, "--data", tmp_path / "again", *cluster.stores).stderr

    first, second = cluster.start(name="first"), cluster.start()
    assert holdings(second) == before
    first.create(pid="t:2", title="Weir", file=noise(2))
    assert second.run("backup", backup)["blobs_copied"] == 1
    assert trilby("restore", backup, "--data", tmp_path / "back/data").returncode == 0
    with serve(tmp_path / "back", *site, kept_token=cluster.token) as back:
        assert holdings(back) == holdings(first)


def test_a_server_refuses_any_stores_but_its_repositorys_own(database, blobs, tmp_path):
    ours, theirs = (["--catalog", database.new_database(next(NAMES))] for _ in range(2))
    with serve(tmp_path, *ours) as server:
        server.create(pid="t:1", title="Pond", file=noise(1))
        assert "blobs in another data folder" in refusal(tmp_path / "second", *ours)
        assert "trilby restore" in refusal(tmp_path / "second", *ours, *blobs)
    assert "name that with --catalog" in refusal(tmp_path)
    assert "belongs to another repository" in refusal(tmp_path, *theirs)
    with serve(tmp_path, *ours) as server:
        assert server.get("/objects/t:1/datastreams/OBJ").content == noise(1)

    (tmp_path / "theirs").mkdir()
    with serve(tmp_path / "theirs", *theirs, *blobs):
        assert "name that with --blobs" in refusal(tmp_path / "third", *theirs)
    database.ask("postgres", "CREATE DATABASE latin ENCODING LATIN1 LOCALE 'C' TEMPLATE template0")
    for address, cause in [
        (f"{database.url}/latin", "ENCODING 'UTF8'"),
        (f"{database.url}/absent", '"absent" does not exist'),
        (ours[1].replace(PASSWORD, f"not-{PASSWORD}"), "password authentication failed"),
        (ours[1].replace(f":{PASSWORD}", ""), "password missing"),
        (ours[1].replace("postgres:", "mysql:"), "must have the form"),
    ]:
        said = refusal(tmp_path / "new", "--catalog", address)
        assert cause in said and PASSWORD not in said


def test_tls_is_checked_as_far_as_sslmode_asks(database, tmp_path, monkeypatch):
    name, folder = next(NAMES), database.folder
    address = database.new_database(name).replace(f":{PASSWORD}", "")
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    # It connects to the same address, and asks for a name that the certificate lacks.
    misnamed = address.replace("127.0.0.1", "localhost") + "?hostaddr=127.0.0.1&"
    ours, client = f"sslrootcert={database.authority}", f"sslcert={folder}/client.crt&sslkey={folder}/client.key"
    for url, expected in [
        (f"{address}?sslmode=disable", "f|"),
        (address, "t|"),
        (f"{misnamed}sslmode=verify-ca&{ours}", "t|"),
        (f"{address}?sslmode=verify-full&channel_binding=require&{ours}&{client}", "t|/CN=trilby"),
    ]:
        with serve(tmp_path, "--catalog", url):
            used = "SELECT DISTINCT ssl, client_dn FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)"
            assert database.ask("postgres", f"{used} WHERE datname = '{name}'") == expected
    for url, cause in [
        (f"{misnamed}sslmode=verify-full&{ours}", "not valid for name"),
        (f"{address}?sslmode=verify-full", "UnknownIssuer"),
        (f"{address}?sslmode=require&sslrootcert={folder}/stranger.crt", "UnknownIssuer"),
        (f"{address}?sslrootcert={folder}/absent.crt", "absent.crt"),
    ]:
        assert cause in refusal(tmp_path, "--catalog", url)
