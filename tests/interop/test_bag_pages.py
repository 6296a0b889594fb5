"""Ordering, loading and showing a bag in Chromium."""

import time

import pytest
from playwright.sync_api import expect

from helpers.portal import GREEN, RED, marked, open_portal

TITLES = ["Anchor", "Buoy", "Capstan"]


@pytest.fixture(scope="module")
def portal(tmp_path_factory):
    with open_portal(tmp_path_factory.mktemp("bag")) as opened:
        for title in TITLES:
            opened.server.create(pid=f"b:{title}", title=title, file=marked(RED))
        yield opened


@pytest.fixture
def page(chromium, portal, request):
    has_script = getattr(request, "param", True)
    with chromium.new_context(viewport={"width": 1280, "height": 1000}, java_script_enabled=has_script) as context:
        for title in TITLES:
            assert context.request.post(f"{portal.server.url}/bag/items", form={"item": f"b:{title}"}).ok
        page = context.new_page()
        page.goto(f"{portal.server.url}/bag")
        yield page


def expect_order(page, initials):
    expect(page.locator("#bagged h2")).to_have_text([next(it for it in TITLES if it[0] == one) for one in initials])


def test_items_are_moved_without_losing_the_focus_and_stay_so(page):
    later = page.get_by_role("button", name="Move later: Anchor")
    later.focus()
    for _ in range(3):
        page.keyboard.press("Enter")
    expect_order(page, "BCA")
    expect(later).to_be_focused()

    page.get_by_label("Place of Capstan").fill("1")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Place of Capstan")).to_be_focused()
    page.locator("#bagged li", has_text="Anchor").drag_to(page.locator("#bagged li", has_text="Buoy"))
    expect(page.locator("#moved")).to_have_text("Moved to place 2 of 3.")
    page.reload()

    expect_order(page, "CAB")


@pytest.mark.parametrize("page", [False], indirect=True)
def test_an_item_is_moved_to_a_place_without_script(page):
    page.get_by_label("Place of Anchor").fill("3")
    page.keyboard.press("Enter")

    expect_order(page, "BCA")


def test_back_does_not_show_what_has_left_the_bag(page):
    page.once("dialog", lambda dialog: dialog.accept())
    with page.expect_navigation():
        page.get_by_role("button", name="Empty the bag").click()
    page.go_back(wait_until="commit")

    expect_order(page, "")
    expect(page.get_by_text("It is empty.")).to_be_visible()


@pytest.mark.parametrize("page", [False], indirect=True)
def test_without_script_a_reader_is_led_back_to_the_results_and_asked_before_the_bag_is_emptied(page, portal):
    portal.server.search("capstan")
    results = f"{portal.server.url}/search?q=title:capstan&sort=title"
    page.goto(results)
    page.get_by_role("button", name="Add to bag").click()
    expect(page.get_by_role("link", name="Back to where you were")).to_have_attribute("href", results)

    page.get_by_role("button", name="Empty the bag").click()
    expect_order(page, "ABC")
    page.get_by_label("Take everything out of the bag?").check()
    page.get_by_role("button", name="Empty the bag").click()
    expect_order(page, "")


def test_an_object_that_was_found_leads_back_to_the_results(page, portal):
    portal.server.search("capstan")
    results, back = f"{portal.server.url}/search?q=title:capstan", page.get_by_role("link", name="Back to the results")
    page.goto(results)
    page.get_by_role("link", name="Capstan").click()
    expect(back).to_have_attribute("href", results)

    page.goto(f"{portal.server.url}/id/b:Anchor")
    expect(back).to_be_hidden()


def test_a_saved_bag_is_added_or_replaces_and_a_bad_one_changes_nothing(page, portal):
    saved = page.request.get(f"{portal.server.url}/bag/saved?item=b:Buoy").body()
    page.get_by_role("link", name="Sign in").first.click()
    portal.sign_in(page, "bo")

    def load(content, choice):
        page.get_by_label("A saved bag").set_input_files({"name": "bag.xml", "mimeType": "text/xml", "buffer": content})
        page.get_by_label(choice).check()
        with page.expect_navigation():
            page.get_by_role("button", name="Load").click()

    for bad in (b"no XML", b"<bag/>"):
        load(bad, "Replace them")
        expect(page.get_by_role("alert")).to_contain_text("That was not done")
        expect(page.get_by_role("link", name="Account")).to_be_visible()
    load(saved, "Add to them")
    expect_order(page, "ABC")
    load(saved, "Replace them")
    expect_order(page, "B")


def test_the_slide_show_obeys_a_remote_control(page):
    page.get_by_role("link", name="Slide show").click()
    for key, shown in [("Space", 2), ("PageDown", 3), ("PageUp", 2), ("Shift+Space", 1)]:
        page.wait_for_load_state()
        with page.expect_navigation():
            page.keyboard.press(key)
        expect(page.get_by_role("heading")).to_have_text(f"{shown} of 3")


def test_the_light_table_keeps_its_choice_and_its_stacking(page):
    page.get_by_role("link", name="Light table").click()
    page.get_by_role("button", name="Choose pictures").click()
    page.get_by_role("checkbox", name="Buoy").uncheck()
    page.keyboard.press("Escape")
    anchor, buoy, capstan = (page.locator("figure", has_text=title) for title in TITLES)
    capstan.click()
    anchor.click()
    page.keyboard.press("Tab")
    page.reload()

    expect(buoy).to_be_hidden()
    heights = [int(it.evaluate("figure => figure.style.zIndex")) for it in (anchor, capstan)]
    assert heights[0] > heights[1]


def test_a_harvested_book_is_annotated_on_any_page(page, portal):
    portal.source.create(pid="far:book", title="Ledger", PAGE1=marked(RED), PAGE2=marked(GREEN))
    portal.server.run("harvest", "far")
    address = f"{portal.server.url}/objects/{portal.server.search('Ledger')['hits'][0]['pid']}/annotations"
    page.get_by_role("link", name="Sign in").first.click()
    portal.sign_in(page, "bo")

    page.goto(address)
    page.get_by_label("Page").fill("2")
    page.get_by_role("button", name="Go").click()
    page.wait_for_load_state("networkidle")
    for label, value in {"Left": "40", "Top": "40", "Width": "20", "Height": "20", "Note": "Green"}.items():
        page.get_by_label(label, exact=True).fill(value)
    page.get_by_role("button", name="Add the note").click()

    expect(page.get_by_role("heading", level=2)).to_have_text("1 annotation on this page")
    assert page.locator("#annotated img").evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
    (note,) = page.request.get(f"{address}?format=json").json()["first"]["items"]
    assert note["target"]["source"]["id"].endswith("pageID=2")
    page.goto(address)
    expect(page.get_by_role("heading", level=2)).to_have_text("No annotations on this page")

    def is_doubted():
        portal.server.run("harvest", "far")
        page.goto(f"{address}?pageID=2")
        return page.get_by_text("The source has changed this item").is_visible()

    assert not is_doubted()
    time.sleep(1)  # Datestamps are in whole seconds.
    assert portal.source.send("PUT", "/objects/far:book/datastreams/PAGE2", marked(RED)).ok
    assert is_doubted()
