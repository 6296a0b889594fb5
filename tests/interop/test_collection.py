"""A manager's work with real spreadsheets and records, and with outside clients for tus, ZIP and webhooks."""

import csv
import datetime
import io
import queue
import random
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import openpyxl
import pytest
from standardwebhooks import Webhook, WebhookVerificationError
from tusclient.client import TusClient

from helpers import corpus, kinds
from helpers.server import serve


@pytest.fixture
def server(tmp_path):
    with serve(tmp_path) as started:
        yield started


def counts(report):
    return [report[name] for name in ("created", "updated", "unchanged", "failed")]


def canvases(server, pid):
    return len(server.get(f"/objects/{pid}/manifest").json()["items"])


@pytest.mark.needs_shared("Real spreadsheets import with no mapping")
@pytest.mark.parametrize(
    ("name", "id_column", "missing", "models"),
    [
        ("collectionbuilder/demo-metadata.csv", "objectid", 1, {"demo_001": "image", "demo_002": "pdf"}),
        (
            "collectionbuilder/demo-compoundobjects-metadata.csv",
            "objectid",
            3,
            {"demo_018": "book", "demo_008": "collection"},
        ),
        ("wax/qatar.csv", "pid", 0, {"obj1": "image", "obj12": "book", "obj4": "generic"}),
        ("workbench/metadata.csv", "id", 4, {"03": "image"}),
    ],
)
def test_every_cell_of_a_real_spreadsheet_is_kept(server, name, id_column, missing, models):
    path = corpus.shared(f"corpus/records/csv/{name}")
    rows = list(csv.DictReader(path.open(newline="", encoding="utf-8")))

    first, again = server.run("import", path), server.run("import", path)

    assert (counts(first), counts(again), first["errors"]) == ([len(rows), 0, 0, 0], [0, 0, len(rows), 0], missing)
    for row in rows:
        found = server.as_staff("GET", f"/objects/{path.parent.name}:{row[id_column]}")
        kept = "\n".join(value for values in (found["dc"] | found["local"]).values() for value in values)
        structure = {"parentid", "file", "object_location", "published"}
        cells = [cell.replace("|", ";") for column, cell in row.items() if column not in structure]
        assert [value for cell in cells for value in cell.split(";") if value.strip() not in kept] == []
        assert found["model"] == models.get(row[id_column], found["model"])
        assert found["date_range"] or not (row.get("date") or row.get("_date"))
    for book in (key for key, model in models.items() if model == "book"):
        assert canvases(server, f"{path.parent.name}:{book}") == {"demo_018": 2, "obj12": 3}[book]


@pytest.mark.needs_shared("Real records import, are found, and survive an export")
def test_real_records_import_and_come_back_unchanged_from_an_export(server, tmp_path):
    paths = corpus.files("records/mods", ".xml") + corpus.files("records/oai_dc", ".xml")
    reports = [server.run("import", path, "--namespace", f"n{number}") for number, path in enumerate(paths)]
    total = len(corpus.records())
    assert [sum(report[name] for report in reports) for name in ("created", "errors")] == [total, 0]

    assert server.run("export", "--format", "csv", tmp_path / "all.csv")["objects"] == total
    assert counts(server.run("import", tmp_path / "all.csv")) == [0, 0, total, 0]
    assert server.search("creator:dickens date:1800..1900")["hits"][0]["creator"][0].startswith("Dickens")


@pytest.mark.needs_shared("Real METS becomes a book")
@pytest.mark.parametrize(
    ("name", "folder", "pages", "heading"),
    [("PPN773555676", "MAX", 4, "Das Ander Lied."), ("PPN1737752050", "tiff", 25, "Title page")],
)
def test_real_mets_waits_for_its_pages_and_is_then_a_book(server, tmp_path, name, folder, pages, heading):
    (tmp_path / "book" / folder).mkdir(parents=True)
    mets = tmp_path / "book/mets.xml"
    mets.write_bytes(corpus.shared(f"corpus/records/mets/sbb-{name}.xml").read_bytes())
    bare = server.run("import", mets)
    assert (bare["errors"], list(server.objects())) == (pages, [])

    for problem in bare["problems"]:
        (mets.parent / folder / problem["message"].split('"')[1].rpartition("/")[2]).write_bytes(
            kinds.swatch(kinds.RED)
        )
    assert counts(server.run("import", mets)) == [0, 1, 0, 0]
    (book,) = server.objects()
    assert canvases(server, book["pid"]) == pages
    assert heading in server.get(server.method_url(book["pid"], "getTOC")).text


def test_a_workbook_keeps_its_numbers_and_dates_as_they_are_shown(server, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me first"])
    sheet = workbook.create_sheet("Slides")
    for row in (
        ["Slides of 1996"],
        [],
        ["ID", "Title", "Date", "Height"],
        [1, "Étang", datetime.date(1901, 3, 14), 0.1 + 0.2],
        [2, 1984, 1905],
    ):
        sheet.append(row)
    workbook.save(tmp_path / "slides.xlsx")

    assert counts(server.run("import", tmp_path / "slides.xlsx", "--namespace", "x")) == [2, 0, 0, 0]
    first, second = (server.get(f"/objects/x:{number}").json() for number in (1, 2))
    assert (first["dc"], first["local"]["height"]) == ({"title": ["Étang"], "date": ["1901-03-14"]}, ["0.3"])
    assert second["dc"] == {"title": ["1984"], "date": ["1905"]}


def test_a_tus_client_resumes_an_upload_and_python_reads_the_zip(server):
    content = random.Random(1).randbytes(300_000)
    client = TusClient(f"{server.url}/uploads", headers=server.credentials)
    first = client.uploader(file_stream=io.BytesIO(content), chunk_size=100_000, metadata={"filename": "mühle.bin"})
    first.upload(stop_at=100_000)
    second = client.uploader(file_stream=io.BytesIO(content), url=first.url, chunk_size=150_000)
    assert second.offset == 100_000
    second.upload()

    server.create(pid="t:1", title="Mill", **{"upload.OBJ": first.url})
    archive = zipfile.ZipFile(io.BytesIO(server.get("/objects/t:1/zip").content))
    assert (archive.testzip(), archive.read("t_1/mühle.bin")) == (None, content)


def test_the_standard_library_for_webhooks_accepts_our_signature(tmp_path):
    notices = queue.Queue()

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            notices.put((self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers)))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        threading.Thread(target=receiver.handle_request, daemon=True).start()
        host = f"127.0.0.1:{receiver.server_port}"
        with serve(tmp_path, "--allow-fetch", host) as server:
            secret = server.as_staff("POST", "/webhooks", {"url": f"http://{host}/"})["secret"]
            server.create(pid="t:1", title="Mill")
            body, headers = notices.get(timeout=120)

    notice = Webhook(secret).verify(body, headers)
    assert (notice["type"], notice["data"]["pid"]) == ("object.create", "t:1")
    with pytest.raises(WebhookVerificationError):
        Webhook(secret).verify(body.replace(b"t:1", b"t:2"), headers)


def test_a_reader_searches_narrows_and_opens_a_hit(tab, demo):
    demo.search("moorings")
    tab.open(f"{demo.url}/")
    tab.page.get_by_role("searchbox").fill("moorings OR lighthouse")
    tab.page.keyboard.press("Enter")
    tab.page.get_by_role("complementary").get_by_role("link", name="Harbour papers").click()
    tab.page.wait_for_url("**collection=**")
    assert tab.page.locator("mark").first.inner_text().lower() in ("moorings", "lighthouse")

    tab.page.get_by_role("link", name="Harbour By-laws").click()
    tab.page.wait_for_url("**/id/demo:by-laws?*q=moorings*")
    assert tab.page.locator("h1").inner_text() == "Harbour By-laws"
    assert tab.errors == []
