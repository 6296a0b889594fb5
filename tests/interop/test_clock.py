"""Clocks that jump. libfaketime changes the time for one program, as a file tells it to."""

import re
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from helpers.cluster import NAMES, call, wait_until
from helpers.postgres import postgres
from helpers.server import serve

DECADE = 3650


class Clock:
    def __init__(self, folder):
        self.file = folder / "clock"
        self.set(0)
        library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
        # Setting a real clock moves neither the monotonic one nor the dates of files.
        self.launcher = ["env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={self.file}", "FAKETIME_NO_CACHE=1"]
        self.launcher += ["FAKETIME_DONT_FAKE_MONOTONIC=1", "NO_FAKE_STAT=1", "FAKE_UTIME=0"]

    def set(self, days):
        new = self.file.with_suffix(".new")
        new.write_text(f"{days:+}d\n")
        new.replace(self.file)


@pytest.fixture(scope="module")
def faked_database():
    with postgres(fsync="off") as database:
        clock = Clock(database.folder)
        database.stop()
        database.start(clock.launcher)
        yield database, clock


@pytest.fixture(params=["folder", "postgres"])
def site(request, tmp_path):
    """Starts a server, and gives the one clock that it and its database have."""
    if request.param == "folder":
        clock, flags = Clock(tmp_path), []
    else:
        database, clock = request.getfixturevalue("faked_database")
        clock.set(0)
        flags = ["--catalog", database.new_database(next(NAMES)), *request.getfixturevalue("blobs")]

    @contextmanager
    def start():
        with serve(tmp_path, *flags, launcher=clock.launcher) as server:
            yield server

    return start, clock


def day(ahead):
    return (datetime.now(UTC) + timedelta(days=ahead)).date().isoformat()


def is_present(date):
    return abs(datetime.fromisoformat(date) - datetime.now(UTC)) < timedelta(hours=1)


def succeed(server, method, path, **options):
    """A database whose clock jumps may drop its connections."""
    answers = []
    wait_until(
        "it answers", lambda: answers.append(call(server, method, path, **options)) or answers[-1].status_code != 503
    )
    assert answers[-1].ok, answers[-1].text
    return answers[-1]


def retitle(server, pid):
    return succeed(server, "PATCH", f"/objects/{pid}", json={"title": str(time.time())}).json()["modified"]


def response_date(server):
    return re.search("<responseDate>(.*?)<", succeed(server, "GET", "/oai?verb=Identify").text)[1]


def embargoed(server, pid, days):
    server.create(pid=pid, title="Thesis", file=b"words")
    succeed(server, "PUT", f"/objects/{pid}/access", json={"embargo_until": day(days)})


def let_an_embargo_end(server):
    """Shows that the server has looked for embargoes to lift, and that true ones still end."""
    end = (datetime.now(UTC) + timedelta(seconds=1)).isoformat()
    succeed(server, "PUT", "/objects/t:open/access", json={"embargo_until": end})
    wait_until("it has ended", lambda: server.ask("/objects/t:open").ok)


def feed_times(server):
    return [event["time"] for event in server.as_staff("GET", "/changes")["items"]]


def warnings(server):
    return " ".join(succeed(server, "GET", "/clock").json()["warnings"])


def test_a_jump_ahead_lifts_no_embargo_dates_nothing_and_ends_nothing(site, tmp_path):
    start, clock = site
    with start() as server:
        embargoed(server, "t:thesis", 100)
        server.create(pid="t:open", title="Open")
        server.as_staff("POST", "/users", {"name": "ed", "role": "editor"})
        token = server.as_staff("POST", "/users/ed/tokens", {"expires": day(30)})["token"]

        clock.set(DECADE)
        assert is_present(retitle(server, "t:thesis"))
        assert is_present(response_date(server))
        let_an_embargo_end(server)
        assert server.ask("/objects/t:thesis").status_code == 404
        succeed(server, "GET", "/objects/t:thesis", headers={"Authorization": f"Bearer {token}"})
        assert "clock has jumped" in warnings(server)
        assert "clock has jumped" in succeed(server, "GET", "/staff/storage").text
        assert server.run("clock")["errors"]
        assert "clocks disagree" in server.refusal("clock", "--repair-dates", day(0))
        wait_until("it is counted", lambda: not re.search(r"clock_warnings 0", server.get("/metrics").text))

        clock.set(0)
        assert is_present(retitle(server, "t:open"))
        assert is_present(response_date(server))
        assert warnings(server) == ""
        assert server.ask("/objects/t:thesis").status_code == 404
    assert "clock has jumped" in (tmp_path / "server.log").read_text()


def test_a_jump_back_revives_no_token_and_ages_no_upload(tmp_path):
    clock, tus = Clock(tmp_path), {"Tus-Resumable": "1.0.0"}
    with serve(tmp_path, launcher=clock.launcher) as server:
        server.as_staff("POST", "/users", {"name": "ed", "role": "editor"})
        end = (datetime.now(UTC) + timedelta(seconds=2)).isoformat()
        token = {"Authorization": "Bearer " + server.as_staff("POST", "/users/ed/tokens", {"expires": end})["token"]}
        wait_until("it has expired", lambda: call(server, "GET", "/changes", token).status_code == 401)
        clock.set(-DECADE)
        assert call(server, "GET", "/changes", token).status_code == 401
        upload = succeed(server, "POST", "/uploads", headers=tus | {"Upload-Length": "9"})
        assert str((datetime.now(UTC) + timedelta(days=7)).year) in upload.headers["Upload-Expires"]


def test_a_jump_of_the_databases_clock_alone_dates_nothing(faked_database, tmp_path):
    database, clock = faked_database
    clock.set(0)
    with serve(tmp_path, "--catalog", database.new_database(next(NAMES))) as server:
        server.create(pid="t:open", title="Open")
        clock.set(DECADE)
        assert is_present(retitle(server, "t:open"))
        assert is_present(response_date(server))
        assert "The database's clock says" in warnings(server)


def test_a_server_that_starts_years_ahead_lifts_no_embargo_while_its_clock_may_yet_be_set(site):
    start, clock = site
    with start() as server:
        embargoed(server, "t:thesis", 100)
        server.create(pid="t:open", title="Open")
    clock.set(DECADE)
    with start() as server:
        retitle(server, "t:thesis")
        assert server.ask("/objects/t:thesis").status_code == 404
        assert "over a year after the last change" in warnings(server)
        clock.set(0)
        let_an_embargo_end(server)
        assert server.ask("/objects/t:thesis").status_code == 404
        assert server.run("clock", "--repair-dates", day(0))["errors"] == 0
        assert is_present(retitle(server, "t:open"))


def test_dates_in_the_future_are_repaired_and_embargoes_that_they_lifted_come_back(site):
    start, clock = site
    versions = "/objects/t:new/datastreams/OBJ/versions"
    with start() as server:
        embargoed(server, "t:thesis", 100)
        server.create(pid="t:old", title="Old", file=b"words")
        succeed(server, "PUT", "/objects/t:old/datastreams/OBJ/access", json={"embargo_until": day(100)})
        untouched = server.create(pid="t:untouched", title="Untouched")["modified"]
    clock.set(300)
    with start() as server:
        wait_until("they are lifted", lambda: server.ask("/objects/t:old/datastreams/OBJ").ok)
        server.create(pid="t:new", title="Millrace", file=b"one")
        server.run("compact")
        for text in [b"two", b"three"]:
            succeed(server, "PUT", "/objects/t:new/datastreams/OBJ", data=text)
        second = server.as_staff("GET", versions)["items"][1]["created"]
        succeed(server, "DELETE", "/fedora/objects/t:new/datastreams/OBJ", params={"startDT": second, "endDT": second})
        server.run("verify")
    clock.set(0)
    with start() as server:
        assert not is_present(retitle(server, "t:new"))
        assert "--repair-dates" in warnings(server)
        assert "today's date" in server.refusal("clock", "--repair-dates", day(5))
        assert server.run("clock", "--repair-dates", day(0))["repaired"]["embargoes_restored"] == ["t:old", "t:thesis"]
        assert server.run("clock", "--repair-dates", day(0))["repaired"]["changes"] == 0
        assert is_present(retitle(server, "t:new"))
        server.create(pid="t:later", title="Sluice")
        assert server.search("sluice")["total"] == 1
        times = feed_times(server)
    with start() as server:
        assert feed_times(server) == times == sorted(times)
        harvest = server.get("/oai?verb=ListIdentifiers&metadataPrefix=oai_dc").text
        kept = [version["created"] for version in server.as_staff("GET", versions)["items"]]
        audit = server.as_staff("GET", "/fixity")["last"]["started"]
        assert all(
            map(is_present, [*times, *kept, audit, response_date(server), *re.findall("stamp>(2.*?)<", harvest)])
        )
        assert [
            server.get(f"/fedora/objects/t:new/datastreams/OBJ/content?asOfDateTime={date}").text for date in kept
        ] == [
            "one",
            "three",
        ]
        assert server.as_staff("GET", "/objects/t:untouched")["modified"] == untouched
        assert not server.ask("/objects/t:thesis").ok
        assert not server.ask("/objects/t:old/datastreams/OBJ").ok
        assert server.run("verify")["errors"] == 0
