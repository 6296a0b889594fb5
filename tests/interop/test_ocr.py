"""Text that Tesseract recognises, and real OCR from elsewhere."""

import time

import pytest
from playwright.sync_api import expect

from helpers import corpus, scans
from helpers.kinds import swatch
from helpers.markup import parse
from helpers.server import serve

TEXT = "The mill pond\nA heron stood by"


def hits(server, pid, query):
    return server.get(server.method_url(pid, f"findInPages?q={query}")).json()["hits"]


def versions(server, pid):
    return {it["id"]: it["version"] for it in server.as_staff("GET", f"/objects/{pid}")["datastreams"]}


def assert_placed(hit, word, text):
    (x, y, width, height), scale = hit["boxes"][0]["xywh"], scans.SIZE[0] / hit["size"]["width"]
    assert [at * scale for at in (x, y, x + width, y + height)] == pytest.approx(scans.box_of(word, text), abs=10)


def test_only_pages_without_text_are_recognised_and_the_result_says_what_made_it(demo):
    page = scans.picture(TEXT)
    demo.create(pid="o:book", title="Book", PAGE1=page, TEXT1=b"As supplied", PAGE2=page)

    demo.run("ocr", "o:book")
    made = versions(demo, "o:book")
    demo.run("ocr", "o:book")

    assert versions(demo, "o:book") == made == {"DC": 1, "PAGE1": 1, "PAGE2": 1, "TEXT1": 1, "ALTO2": 1}
    [hit] = hits(demo, "o:book", "heron")
    assert hit["page"] == 2
    assert_placed(hit, "heron", TEXT)
    alto = parse(demo.get("/objects/o:book/datastreams/ALTO2").content)
    assert "tesseract" in alto.findtext(".//{*}softwareName")
    assert "Tesseract" in str(demo.as_staff("GET", "/objects/o:book/history"))


def test_recognised_text_is_kept_back_and_redone_when_its_picture_changes_but_a_corrected_one_stays(demo):
    demo.create(pid="o:secret", title="Book", PAGE1=scans.picture("A letter to Havisham"), PAGE2=scans.picture(TEXT))
    demo.run("ocr", "o:secret")
    address = "/objects/o:secret/datastreams"
    name = next(it["filename"] for it in demo.get(address).json()["items"] if it["id"] == "ALTO2")
    demo.send(
        "PUT", f"{address}/ALTO2?filename={name}", demo.get(f"{address}/ALTO2").content.replace(b"heron", b"egret")
    )

    demo.send("PUT", f"{address}/PAGE1", scans.picture("A letter to nobody"))
    assert hits(demo, "o:secret", "Havisham") == []
    demo.run("ocr", "o:secret")
    demo.run("ocr", "o:secret", "--again", "--language", "German")

    assert versions(demo, "o:secret") == {"DC": 1, "PAGE1": 2, "PAGE2": 1, "ALTO1": 3, "ALTO2": 2}
    assert [len(hits(demo, "o:secret", word)) for word in ("Havisham", "nobody", "egret")] == [0, 1, 1]
    assert demo.ask(f"{address}/ALTO1?version=1").status_code == 404


def test_a_scanned_pdf_is_recognised_in_its_records_language_across_a_restart(tmp_path):
    texts = [f"Die Mühle {number}\nGrüße vom Reiher" for number in range(1, 7)]
    with serve(tmp_path) as server:
        server.create(pid="o:pdf", title="Briefe", language="ger", file=scans.pdf(*texts))
        server.run("ocr", "o:pdf", "--no-wait")
        while "ALTO1" not in versions(server, "o:pdf"):
            assert server.as_staff("GET", "/objects/o:pdf/ocr")["busy"]
            time.sleep(0.02)
    with serve(tmp_path) as server:
        while server.as_staff("GET", "/objects/o:pdf/ocr")["busy"]:
            time.sleep(0.1)

        assert versions(server, "o:pdf") == {"DC": 1, "OBJ": 1} | {f"ALTO{number}": 1 for number in range(1, 7)}
        found = hits(server, "o:pdf", "Reiher")
        assert [(hit["page"], hit["before"].split()[-2]) for hit in found] == [(at, "Grüße") for at in range(1, 7)]
        assert_placed(found[5], "Reiher", texts[5])
        assert server.search("Reiher")["hits"][0]["pid"] == "o:pdf"


def test_the_workbench_recognises_a_page_after_a_mistaken_language_is_corrected(tab, demo):
    demo.create(pid="o:leaf", title="Leaf", file=scans.picture(TEXT))
    page = tab.page
    page.set_extra_http_headers(demo.credentials)
    tab.open(f"{demo.url}/staff/objects/o:leaf/ocr")

    for language, outcome in [("Klingon", "Klingon"), ("", "The last run recognised 1 page")]:
        page.get_by_label("Language").fill(language)
        page.get_by_role("button", name="Recognise the text").click()
        expect(page.locator("main")).to_contain_text(outcome, timeout=60_000)

    assert_placed(hits(demo, "o:leaf", "heron")[0], "heron", TEXT)


def test_without_tesseract_the_command_says_what_to_install(tmp_path):
    with serve(tmp_path, path="") as server:
        server.create(pid="o:leaf", file=scans.picture(TEXT))
        assert "install tesseract-ocr" in server.refusal("ocr", "o:leaf")


@pytest.mark.needs_shared("real ALTO and hOCR")
def test_every_word_of_real_ocr_is_read_and_placed(demo):
    files = sorted(corpus.shared("corpus/ocr/pages").iterdir())
    for number, path in enumerate(files):
        created = demo.create(
            pid=f"o:real{number}", title=path.name, file=swatch((255, 255, 255), (900, 1200)), OCR=path.read_bytes()
        )
        words = demo.get(demo.method_url(created["pid"], "getPageWords?pageID=1")).json()["lines"]
        places = [word["xywh"] for line in words for word in line]

        notes = [note for it in created["datastreams"] for note in it["notes"]]
        assert ["it has 2 pages" in note for note in notes] == [True] * (path.name == "alto2-inch1200.xml"), path.name
        assert len(places) > 100, path.name
        assert all(x + width <= 900 and y + height <= 1200 for x, y, width, height in places), path.name
        assert max(y for _, y, _, _ in places) > 600, path.name
    assert len(files) == 7


@pytest.mark.needs_shared("a real NDNP batch")
def test_a_newspaper_batch_becomes_a_serial_with_dated_issues(demo):
    report = demo.run("import", corpus.shared("corpus/ocr/ndnp-batch"))
    issues = demo.get("/objects/lccn:sn83030214/manifest").json()["items"]

    assert (report["created"], report["warnings"]) == (5, 0)
    assert [issue["navDate"][:10] for issue in issues] == ["1999-06-15", "1999-08-15", "1999-10-15", "1999-12-15"]
    canvases = demo.get(issues[0]["id"]).json()["items"]
    assert [canvas["seeAlso"][0]["format"] for canvas in canvases] == ["application/alto+xml"] * 15
