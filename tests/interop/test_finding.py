"""Finding things in Chromium, as a reader does: with the keyboard, on a phone, and without script."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from helpers import corpus
from helpers.browser import Tab
from helpers.relevance import DEPTH, Collection
from helpers.server import serve

WIDTHS = {"desktop": 1280, "phone": 375}
WIDE_TABLE = "<TEI><text><body><table><row>{}</row></table></body></text></TEI>"


@pytest.fixture(scope="module")
def library(demo):
    for number in range(45):
        subject = ["Wherries", f"Route {number}"]
        demo.create(
            title=f"Wherry {number}", creator="Quayle, Ada", subject=subject[number % 2], date=str(1850 + number)
        )
    demo.create(pid="f:table", title="Tolls", file=WIDE_TABLE.format("<cell>Sixpence a wheel</cell>" * 40).encode())
    demo.search("sixpence")
    return demo


@pytest.mark.parametrize("has_script", [True, False])
@pytest.mark.parametrize("screen", WIDTHS)
def test_a_search_is_narrowed_paged_changed_and_widened(chromium, library, screen, has_script):
    with chromium.new_context(viewport={"width": WIDTHS[screen], "height": 800}, java_script_enabled=has_script) as it:
        page, heading = it.new_page(), lambda: page.get_by_role("heading", level=1)

        def search(words):
            page.get_by_label("Words to find").fill(words)
            page.keyboard.press("Enter")

        def filters():
            if screen == "phone":
                page.get_by_role("button", name="Filters").click()
            return page.locator("#filters")

        page.goto(library.url)
        search("wherries")
        expect(heading()).to_have_text("45 results")
        page.get_by_role("link", name="Earliest").click()
        page.get_by_role("link", name="Next page").click()
        expect(page.locator(".span").first).to_have_text("21-40 of 45")
        page.get_by_role("link", name="Previous page").click()
        expect(page.locator(".hits h2").first).to_have_text("Wherry 0")

        filters().get_by_role("link", name="See all: Subject").click()
        page.get_by_role("link", name="Wherries").click()
        filters().get_by_label("From").fill("1880")
        page.keyboard.press("Enter")
        expect(heading()).to_have_text("8 results")
        search("quayel")
        page.get_by_role("link", name="quayle", exact=True).click()
        expect(page.locator(".hits h2").first).to_have_text("Wherry 30")
        expect(heading()).to_have_text("8 results")

        page.get_by_role("link", name="Remove the filter Subject: Wherries").click()
        expect(heading()).to_have_text("15 results")
        filters().get_by_role("link", name=re.compile("^1890")).click()
        expect(page.get_by_role("list", name="Chosen filters")).to_contain_text("1890 to 1891")
        expect(heading()).to_have_text("2 results")


def test_a_collection_is_searched_at_any_depth(tab, library):
    tab.open(f"{library.url}/id/demo:landscapes")
    tab.page.get_by_placeholder("Search this collection").fill("lake")
    tab.page.keyboard.press("Enter")

    expect(tab.page.locator(".hits h2").first).to_contain_text("Lake")
    expect(tab.page.get_by_role("list", name="Chosen filters")).to_contain_text("Imagined landscapes")


def test_a_name_is_completed_and_chosen_with_the_keyboard(tab, library):
    page = tab.page
    tab.open(library.url + "/")

    page.get_by_role("searchbox").press_sequentially("ada qu")
    expect(page.get_by_role("option")).to_have_text(["Quayle, Ada Creator · 45"])
    page.keyboard.press("Escape")
    expect(page.get_by_role("listbox")).to_be_hidden()
    page.keyboard.type("a")
    expect(page.get_by_role("option")).to_be_visible()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")

    expect(page.get_by_role("list", name="Chosen filters")).to_contain_text("Creator: Quayle, Ada")
    assert tab.errors == []


def test_a_picture_and_its_citation_are_saved_under_its_title(tab, library):
    page = tab.page
    tab.open(f"{library.url}/id/demo:fair-wind")

    def saved(name):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        return download.value.suggested_filename

    assert re.fullmatch(r"Fair Wind\.\w+", saved(re.compile(r"^Download \w+, [\d.]+ [kM]B")))
    page.get_by_role("button", name="Sizes and files").click()
    assert saved("640 pixels").startswith("Fair Wind (640 px).")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Cite").click()
    assert saved("RIS") == "Fair Wind.ris"


def test_a_wide_table_scrolls_in_its_box(chromium, library):
    with chromium.new_context(viewport={"width": WIDTHS["phone"], "height": 800}) as context:
        tab = Tab(context, library.url)
        tab.open(f"{library.url}/id/f:table")

        assert tab.page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
        assert tab.page.locator(".whole .scroll").evaluate("box => box.scrollWidth > 2 * box.clientWidth")


@pytest.mark.needs_shared("real records, found by another form of their words")
def test_real_records_are_found_in_either_number(catalogue):
    totals = [catalogue.server.search(query)["total"] for query in ("fairy tale", "fairy tales")]

    assert totals[0] == totals[1] >= 30


@pytest.mark.needs_shared("the ranking of CISI's questions")
def test_questions_are_answered_better_than_fts5_answers_them(tmp_path):
    collection = Collection.read(corpus.shared("corpus/cisi"))
    with serve(tmp_path) as server:
        for number, fields in collection.documents.items():
            server.as_staff("POST", "/objects", {"pid": f"cisi:{number}", **fields})
        server.search(f"pid:cisi:{max(collection.documents)}")

        def rank(question):
            found = server.get(f"/search?format=json&limit={DEPTH}&q={quote(question)}").json()
            return [int(hit["pid"].removeprefix("cisi:")) for hit in found["hits"] + found["near_hits"]]

        assert collection.ndcg(rank) >= 1.05 * collection.ndcg_of_fts5()
