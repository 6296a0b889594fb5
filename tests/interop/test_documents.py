"""Real PDFs against poppler, and real TEI against lxml."""

import re
import subprocess
from collections import Counter

import pytest
from iiif_prezi3 import Manifest

from helpers import corpus, kinds, packages
from helpers.markup import parse
from helpers.pictures import decode, mean_error

TEI = "{http://www.tei-c.org/ns/1.0}"
BY_LAWS = kinds.PAPERS / "by-laws.pdf"


def output(*command):
    return subprocess.run(command, check=True, capture_output=True).stdout


def words(text):
    return Counter(re.findall(r"\w{3,}", text))


def letters(text):
    return "".join(filter(str.isalpha, text))


def check_against_poppler(server, path):
    pid = server.create(file=path.read_bytes(), title=path.name)["pid"]
    canvases = Manifest(**server.get(f"/objects/{pid}/manifest").json()).items
    assert f"Pages: {len(canvases)} " in " ".join(output("pdfinfo", path).decode().split())
    for number, canvas in enumerate(canvases, 1):
        service = canvas.items[0].items[0].body.service[0].id
        ours = decode(server.get(f"{service}/full/!60,60/0/default.png").content)
        # Poppler's other renderer, pdftoppm, shifts a picture that it enlarges.
        drawing = f"pdftocairo -png -singlefile -cropbox -scale-to 1200 -f {number}"
        theirs = decode(output(*drawing.split(), path, "-"))
        assert ours.width / ours.height == pytest.approx(theirs.width / theirs.height, abs=0.03)
        assert mean_error(ours, theirs) < 4, f"{path.name}, page {number}"
    expected = words(output("pdftotext", path, "-").decode())
    found = words(server.get(server.method_url(pid, "getFullText")).text)
    assert (found & expected).total() >= 0.9 * expected.total(), path.name


def test_our_own_pdf_matches_poppler(demo):
    check_against_poppler(demo, BY_LAWS)


@pytest.mark.needs_shared("Real PDFs match poppler")
def test_every_pdf_of_the_corpus_matches_poppler(demo):
    for path in corpus.files("", ".pdf"):
        check_against_poppler(demo, path)


def test_bookmarks_are_the_contents_and_the_ranges(demo):
    contents = parse(demo.get(demo.method_url("demo:by-laws", "getTOC")).content)
    ranges = Manifest(**demo.get("/objects/demo:by-laws/manifest").json()).structures[0].items

    assert [division.findtext("head") for division in contents.iterfind("div")] == ["Moorings", "Speed and dues"]
    assert "Inside the pier heads" in parse(demo.get(contents[2].get("xlink")).content).findtext("p")
    assert [found.label["none"] for found in ranges] == [["Moorings"], ["Speed and dues"]]


def test_a_pdf_that_only_restricts_copying_opens_and_a_locked_one_says_so(demo):
    restricted, locked = (
        demo.create(file=output("qpdf", "--encrypt", password, "owner", "256", "--", BY_LAWS, "-"), title="Rules")[
            "pid"
        ]
        for password in ("", "secret")
    )

    for method in ("getThumb", "getFullText"):
        assert (
            demo.get(demo.method_url(restricted, method)).content
            == demo.get(demo.method_url("demo:by-laws", method)).content
        )
    assert "locked with a password" in demo.ask(demo.method_url(locked, "getFullText")).json()["detail"]
    assert "locked with a password" in demo.get(demo.method_url(locked, "getScreen")).text
    assert kinds.share(kinds.PAPER, decode(demo.get(demo.method_url(locked, "getThumb")).content)) > 0.6
    for action in packages.DEFAULT_ACTIONS:
        assert demo.get(demo.method_url(locked, f"default/{action}")).content


def test_a_scan_shows_its_pages_and_takes_its_words_from_a_transcript(demo, tmp_path):
    decode(kinds.swatch(kinds.GREEN)).save(tmp_path / "scan.pdf")
    scan = (tmp_path / "scan.pdf").read_bytes()
    bare, read = (demo.create(file=scan, title="A scan", **more)["pid"] for more in ({}, {"OCR": b"Read by machine."}))

    (page,) = parse(demo.get(demo.method_url(bare, "getScreen")).content).iter("img")
    assert kinds.share(kinds.GREEN, decode(demo.get(page.get("src")).content)) > 0.95
    assert [demo.get(demo.method_url(pid, "getPreview")).text for pid in (bare, read)] == ["A scan", "Read by machine."]


@pytest.mark.needs_shared("Real TEI loses no word in any form")
def test_every_word_of_the_corpus_tei_is_in_its_chunks_in_order(demo):
    for path in corpus.files("records/tei", ".xml"):
        pid, source = demo.create(file=path.read_bytes(), title=path.name)["pid"], parse(path.read_bytes())
        links = parse(demo.get(demo.method_url(pid, "getTOC")).content).xpath("div/@xlink")
        native = "".join(parse(demo.get(link).content).xpath("string()") for link in links)
        pages = [parse(demo.get(link.replace("getChunk", "viewChunk")).content) for link in links]
        readable = "".join(
            text for page in pages for text in page.xpath("//*[@class='chunk']//text()[not(../@class='tei-pb')]")
        )
        body = source.find(f"{TEI}text")
        read = letters("".join(body.xpath(".//text()[not(ancestor::*[local-name()='gap'])]")))

        assert letters(native) == letters(body.xpath("string()"))
        assert letters(readable) == letters(demo.get(demo.method_url(pid, "getFullText")).text) == read
        header = parse(demo.get(demo.method_url(pid, "getHeader")).content)
        assert header.findtext(f".//{TEI}title") == source.findtext(f".//{TEI}title")


def test_the_page_turner_follows_the_keys_and_the_page_box(tab, demo):
    tab.open(demo.method_url("demo:album", "viewPage"))

    tab.page.keyboard.press("ArrowRight")
    tab.page.wait_for_url("**/viewPage?pageID=2")
    tab.page.locator("#book", has_text="Sailing boats").wait_for()
    tab.page.locator("[name=pageID]").fill("4")
    tab.page.keyboard.press("Enter")
    tab.page.wait_for_url("**/viewPage?pageID=4")

    assert tab.page.locator("[rel=next][href]").count() == 0
    assert (tab.broken_images(), tab.errors) == ([], [])
