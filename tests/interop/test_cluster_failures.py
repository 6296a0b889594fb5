"""Several servers on PostgreSQL and S3, when one of them or the database fails."""

import itertools
import json
import os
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
from helpers.cluster import BASE_URL, call, doing_chores, everything, is_ready, kill, noise, wait_until
from helpers.markup import parse
from helpers.portal import RED, marked
from helpers.provider import Holdings, Item, now, provide
from helpers.server import PATIENCE_SECONDS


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
    assert set(balancer.setbacks) == {"broken", "503"}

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
        assert told[:2] == ["t:1", "t:2"]
        assert len(told) == len(set(told))
        assert len(idle.as_staff("GET", "/objects/t:2/history")["items"]) == 3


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
        with ThreadPoolExecutor(1) as pool:
            with relay.cutting():
                wait_until("it is away", lambda: not is_ready(node))
                refusals = cluster.logs().count('"status":503')
                backed_up = pool.submit(node.run, "backup", cluster.folder / "backup")
                wait_until("the command is refused", lambda: cluster.logs().count('"status":503') > refusals + 1)
            assert backed_up.result()["errors"] == 0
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
