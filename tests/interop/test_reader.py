"""Reading and searching inside works in Chromium: in our own pages, and in other people's viewers."""

import json
import os
import re
import time
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest
from playwright.sync_api import expect

from helpers import corpus, recordings, scans
from helpers.markup import parse
from helpers.portal import open_portal

TEXTS = ["Mill accounts", "Flour and bran\nwere sold", "Repairs\nA heron stood by", "Wages", "Another heron came"]
CAPTIONS = (
    b"1\n00:00:00,000 --> 00:00:02,000\nGood morning\n\n2\n00:00:03,000 --> 00:00:06,000\nThe lockkeeper speaks\n"
)
MARK_ON_PICTURE = """() => {
  const [mark, picture] = ["rect", "img"].map((it) => document.querySelector(`.leaf ${it}`).getBoundingClientRect());
  const [x, y] = [(at) => (at - picture.left) / picture.width, (at) => (at - picture.top) / picture.height];
  return [x(mark.left), y(mark.top), x(mark.right), y(mark.bottom)];
}"""


def add_book(server, pid, **fields):
    pages = {f"PAGE{at}": scans.picture(text) for at, text in enumerate(TEXTS, 1)}
    server.create(pid=pid, **fields, **pages, **{f"HOCR{at}": scans.hocr(text) for at, text in enumerate(TEXTS, 1)})


@pytest.fixture(scope="module")
def book(demo):
    add_book(demo, "r:book", title="Ledger")
    demo.search("heron")
    return f"{demo.url}/id/r:book"


def wait_for(page, condition):
    """Playwright's own wait evaluates text in the page, which the content security policy forbids."""
    deadline = time.monotonic() + 30
    while not page.evaluate(f"Boolean({condition})"):
        assert time.monotonic() < deadline, condition
        page.wait_for_timeout(50)


def assert_marked(page, box, size):
    wait_for(page, "document.querySelector('.leaf .marks rect') && document.querySelector('.leaf img').naturalWidth")
    wanted = [at / side for at, side in zip(box, size * 2, strict=True)]
    assert page.evaluate(MARK_ON_PICTURE) == pytest.approx(wanted, abs=0.008)


def assert_shows(page, number):
    expect(page.locator("#turn [type=number]")).to_have_value(str(number))
    expect(page.locator(".leaf img")).to_have_attribute("src", re.compile(rf"pageID={number}\b"))


def test_a_hit_opens_its_page_and_back_and_reload_keep_the_place(tab, demo, book):
    page = tab.page
    tab.open(f"{demo.url}/search?q=heron")
    page.get_by_role("link", name="p. 3").click()
    assert_marked(page, scans.box_of("heron", TEXTS[2]), scans.SIZE)
    assert page.url.startswith(book)

    page.get_by_role("button", name="Next match").click()
    expect(page.locator("#hits p")).to_have_text("Match 2 of 2, on p. 5")
    page.keyboard.press("ArrowLeft")
    assert_shows(page, 4)
    for step, number in [(page.reload, 4), (page.go_back, 5), (page.go_back, 3), (page.go_forward, 5)]:
        step()
        assert_shows(page, number)
    assert_marked(page, scans.box_of("heron", TEXTS[4]), scans.SIZE)
    assert (tab.errors, tab.outside_requests) == ([], [])


@pytest.mark.needs_shared("a word marked on a real scan")
def test_a_word_is_marked_on_the_right_spot_of_a_real_scan(tab, demo):
    bag = corpus.shared("corpus/ocr/kant-1784")
    demo.run("import", bag)
    alto = parse((bag / "data/OCR-D-GT-ALTO/PAGE_0020_ALTO.xml").read_bytes())
    word, sheet = alto.find(".//{*}String[@CONTENT='Revolution']"), alto.find(".//{*}Page")
    x, y, width, height = (float(word.get(name)) for name in ("HPOS", "VPOS", "WIDTH", "HEIGHT"))
    demo.search("Revolution")

    tab.open(f"{demo.url}/search?q=Revolution")
    tab.page.get_by_role("link", name="p. 2").click()

    assert_marked(tab.page, (x, y, x + width, y + height), (int(sheet.get("WIDTH")), int(sheet.get("HEIGHT"))))


@pytest.mark.parametrize(
    ("direction", "forward", "from_left"), [("ltr", "ArrowRight", [2, 3]), ("rtl", "ArrowLeft", [3, 2])]
)
def test_two_pages_lie_in_the_order_of_reading_with_their_text_and_zoom(tab, demo, direction, forward, from_left):
    add_book(demo, pid := f"r:{direction}", title="Ledger")
    demo.as_staff("PATCH", f"/objects/{pid}", {"local": {"direction": [direction]}})
    tab.open(f"{demo.url}/id/{pid}")

    for key in ("2", forward, "t"):
        tab.page.keyboard.press(key)

    expect(tab.page.locator("#text")).to_contain_text(re.compile("Flour and bran.*A heron", re.DOTALL))
    assert tab.broken_images() == []
    pictures = sorted(tab.page.locator(".leaf img").all(), key=lambda it: it.bounding_box()["x"])
    assert [int(re.search(r"pageID=(\d)", it.get_attribute("src"))[1]) for it in pictures] == from_left
    tab.page.keyboard.press("+")
    expect(tab.page.locator(".zoomed.showing")).to_be_visible()
    assert tab.errors == []
    demo.withdraw(pid)


def test_a_harvested_book_is_searched_inside_in_the_same_reader(chromium, tmp_path):
    with open_portal(tmp_path) as portal, chromium.new_context() as context:
        add_book(portal.source, "far:book", title="Ledger")
        portal.source.search("heron")
        portal.server.run("harvest", "far")
        page = context.new_page()

        page.goto(portal.server.search("Ledger")["hits"][0]["url"])
        page.get_by_role("searchbox", name="Words to find inside").fill("heron")
        page.keyboard.press("Enter")

        expect(page.locator("#hits p")).to_have_text("Match 1 of 2, on p. 3")
        assert_marked(page, scans.box_of("heron", TEXTS[2]), scans.SIZE)


def test_a_captioned_film_plays_from_the_moment_of_a_hit_and_its_transcript_follows(tab, demo):
    film = recordings.make(".mp4", "-f lavfi -i testsrc=s=160x120:d=8:r=5 -pix_fmt yuv420p")
    demo.create(pid="r:film", title="Locks", file=film, TRANSCRIPT=("film.srt", CAPTIONS))
    demo.search("lockkeeper")
    demo.get(demo.method_url("r:film", "getScreen"))
    page, caption = tab.page, "document.querySelector('video').textTracks[0].activeCues?.[0]?.text"

    tab.open(f"{demo.url}/search?q=lockkeeper")
    page.get_by_role("link", name="0:03").click()
    wait_for(page, "document.querySelector('video')?.readyState > 0")
    assert page.evaluate("document.querySelector('video').currentTime") == pytest.approx(3, abs=0.1)
    expect(page.locator("[aria-current]", has_text="lockkeeper")).to_be_visible()

    page.get_by_role("link", name="0:00").click()
    wait_for(page, f"{caption} === 'Good morning'")
    wait_for(page, f"{caption} === 'The lockkeeper speaks'")
    assert page.evaluate("document.querySelector('video').textTracks[0].mode") == "showing"
    assert tab.errors == []


@pytest.fixture
def elsewhere(chromium, tmp_path):
    """Opens a page of HTML on another origin, beside the viewers' scripts."""
    for viewer in Path(os.environ["IIIF_VIEWERS"]).iterdir():
        (tmp_path / viewer.name).symlink_to(viewer / "package/dist")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site, chromium.new_context() as context:
        Thread(target=site.serve_forever, daemon=True).start()
        context.route(lambda url: not url.startswith("http://127.0.0.1:"), lambda route: route.abort())

        def open_page(html):
            (tmp_path / "index.html").write_text(f"<!DOCTYPE html><meta charset='utf-8'>{html}")
            page = context.new_page()
            page.goto(f"http://127.0.0.1:{site.server_port}/")
            return page

        yield open_page
        site.shutdown()


def is_tile_of_page_3(response):
    return response.ok and re.search(r"/iiif/3/r:book;3/.*default\.jpg", response.url)


@pytest.mark.usefixtures("book")
def test_mirador_opens_a_book_and_searches_inside_it(elsewhere, demo):
    window = {"manifestId": f"{demo.url}/objects/r:book/manifest", "sideBarOpen": True, "sideBarPanel": "search"}
    settings = json.dumps({"id": "viewer", "windows": [window]})
    page = elsewhere(
        "<div id='viewer'></div><script src='mirador/mirador.min.js'></script>"
        f"<script>Mirador.viewer({settings})</script>"
    )

    page.get_by_role("combobox").fill("heron")
    with page.expect_response(is_tile_of_page_3):
        page.keyboard.press("Enter")

    expect(page.get_by_text("Another heron came")).to_be_visible()
    expect(page.get_by_text("3 of 5")).to_be_visible()


@pytest.mark.usefixtures("book")
def test_universal_viewer_opens_a_book_and_searches_inside_it(elsewhere, demo):
    settings = json.dumps({"manifest": f"{demo.url}/objects/r:book/manifest"})
    page = elsewhere(
        "<link rel='stylesheet' href='universalviewer/uv.css'>"
        "<div id='uv' class='uv' style='width:1200px;height:700px'></div>"
        f"<script src='universalviewer/umd/UV.js'></script><script>UV.init('uv', {settings})</script>"
    )

    page.locator(".searchText").last.fill("heron")
    page.keyboard.press("Enter")
    expect(page.locator(".searchResultsInfo")).to_contain_text("2 results found")
    page.get_by_text("Next Result").click()

    expect(page.locator(".annotationRect").first).to_have_attribute("title", "heron")
    expect(page.locator(".annotationRect").first).to_be_visible()
