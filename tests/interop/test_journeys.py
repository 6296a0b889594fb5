"""A deposit from the staff's desk to a reader's export, and the staff's other work, in Chromium."""

import base64
import io
import re
import subprocess
import zipfile

import pytest
import rdflib
import requests
from playwright.sync_api import expect
from striprtf.striprtf import rtf_to_text

from helpers import markup
from helpers.browser import Tab
from helpers.pictures import bounds_of, decode
from helpers.portal import GREEN, MARKUP, PASSWORD, RED, SCRIPTS, STAFF_ADDRESS, marked, open_portal

TITLE = f"Zoetrope {MARKUP}"
DROP = """([name, encoded]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(atob(encoded), (c) => c.charCodeAt(0))], name));
  const drop = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  document.querySelector(".drop").dispatchEvent(drop);
}"""
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def portal(tmp_path_factory):
    with open_portal(tmp_path_factory.mktemp("journeys")) as opened:
        yield opened


@pytest.fixture
def visit(chromium, portal):
    """Opens a path in a browser of its own, signed in if a name is given. No page may meet an error."""
    tabs = []

    def open_tab(path, name=None, **device):
        tab = Tab(chromium.new_context(viewport={"width": 1200, "height": 800}, **device), portal.server.url)
        tabs.append(tab)
        tab.page.on("dialog", lambda dialog: dialog.accept())
        tab.open(portal.server.url + path)
        if name:
            portal.sign_in(tab.page, name)
        return tab

    yield open_tab
    for tab in tabs:
        tab.page.context.close()
        assert (tab.errors, tab.outside_requests) == ([], [])


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def press_and_reload(page, name):
    with page.expect_navigation():
        press(page, name)


def follow(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name, exact=True).click()


def drag(page, box, start, end):
    """Between two points, each given as shares of a box."""
    (x1, y1), (x2, y2) = [(box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (start, end)]
    page.mouse.move(x1, y1)
    page.mouse.down()
    page.mouse.move(x2, y2, steps=4)
    page.mouse.up()


def width_of(colour, picture):
    left, _, right, _ = bounds_of(colour, picture)
    return right - left


def find(page, words):
    page.get_by_role("link", name="Search", exact=True).click()
    page.get_by_role("searchbox").fill(words)
    press_and_reload(page, "Search")


def downloaded(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path()


def deposit(portal, page):
    page.evaluate(DROP, ["scan 1.png", base64.b64encode(marked(RED)).decode()])
    expect(page.get_by_role("region", name="Drafts")).to_contain_text(re.compile(r"scan 1\.png.*Lacks title", re.S))
    expect(page.locator("#news")).to_contain_text("New deposits")
    assert "lacks title" in portal.inbox.next_for(STAFF_ADDRESS).get_content()
    follow(page, "Describe it")
    page.get_by_role("textbox", name="Title").fill(TITLE)
    page.get_by_role("textbox", name="Description").fill(SCRIPTS)
    page.get_by_role("textbox", name="Subject").fill("Lamps")
    press(page, "Add another: Subject")
    page.keyboard.type("Night")
    page.get_by_role("combobox", name="Collection").select_option(label="Coast")
    press_and_reload(page, "Publish")
    pid = portal.server.search("Zoetrope")["hits"][0]["pid"]
    assert portal.server.get(f"/objects/{pid}").json()["dc"]["subject"] == ["Lamps", "Night"]
    return pid


def annotate(tab, colour):
    page = tab.page
    page.wait_for_load_state("networkidle")
    drag(page, page.locator("#annotated").bounding_box(), (0.42, 0.42), (0.58, 0.58))
    page.keyboard.type(MARKUP)
    press_and_reload(page, "Add the note")
    page.wait_for_load_state("networkidle")
    crop = decode(page.locator(".notes li > svg").screenshot())
    assert width_of(colour, crop) >= crop.width - 4


def check_exports(page):
    labels = [f"Faraway {MARKUP}", TITLE]
    page.get_by_label("Title", exact=True).fill(f"Mine {MARKUP}")
    pdf, rtf, site = [downloaded(page, page.get_by_role("button", name=name)) for name in ("PDF", "RTF", "Web pages")]
    subprocess.run(["qpdf", "--check", pdf], check=True, capture_output=True)
    pages = subprocess.run(["pdftotext", pdf, "-"], check=True, capture_output=True, text=True).stdout
    for text in (pages, rtf_to_text(rtf.read_text("ascii"))):
        assert all(words in " ".join(text.split()) for words in [f"Mine {MARKUP}", *labels, SCRIPTS]), text
    for number, colour in [("1", GREEN), ("2", RED)]:
        command = ["pdftoppm", "-png", "-r", "40", "-f", number, "-l", number, pdf]
        assert bounds_of(colour, decode(subprocess.run(command, check=True, capture_output=True).stdout))
    blips = re.findall(r"\\pichgoal\d+\s([0-9a-f\s]+)\}", rtf.read_text("ascii"))
    assert [bool(bounds_of(GREEN, decode(bytes.fromhex(blip)))) for blip in blips] == [True, False]

    with zipfile.ZipFile(io.BytesIO(site.read_bytes())) as archive:
        trees = {name: markup.parse(archive.read(name)) for name in archive.namelist() if name.endswith(".html")}
        assert {"index.html", "grid-1.html", "record-3.html", "screen-3.html"} <= set(trees)
        links = {link for tree in trees.values() for link in tree.xpath("//@href | //@src") if "://" not in link}
        assert links == set(archive.namelist())
    assert [trees[f"screen-{number}.html"].findtext(f".//{markup.XHTML}h1") for number in (1, 2)] == labels


def test_a_deposit_goes_from_the_desk_to_a_readers_export_and_mail(portal, visit):
    pid = deposit(portal, visit("/staff", "ada").page)

    tab = visit("/")
    page = tab.page
    find(page, "zoetrope")
    follow(page, "Thumbnails")
    press(page, "More info")
    expect(page.get_by_role("dialog")).to_contain_text(SCRIPTS)
    page.keyboard.press("Escape")
    press(page, "Add to bag")
    expect(page.locator("#bag-count")).to_have_text("1")
    page.locator(".gallery .name").first.click()
    fitted = width_of(RED, tab.picture_at_rest(".stage"))
    press(page, "Zoom in")
    page.locator("#viewer.showing").wait_for()
    assert width_of(RED, tab.picture_at_rest(".stage")) > 1.4 * fitted

    follow(page, "Annotations")
    page.get_by_role("main").get_by_role("link", name="Sign in").click()
    portal.sign_in(page, "bo")
    annotate(tab, RED)
    find(page, "faraway")
    press(page, "Add to bag")
    follow(page, f"Faraway {MARKUP}")
    follow(page, "Annotations")
    annotate(tab, GREEN)
    find(page, '"week of tides"')
    press(page, "Add to bag")
    expect(page.locator("#bag-count")).to_have_text("3")

    stranger = visit(f"/objects/{pid}/annotations").page
    stranger.locator("#annotated svg a").hover()
    expect(stranger.get_by_role("tooltip")).to_have_text(MARKUP)
    foaf = rdflib.Graph().parse(data=portal.server.get(f"/objects/{pid}/annotations?format=foaf").content, format="xml")
    assert {TITLE, MARKUP} <= {str(value) for value in foaf.objects()}

    follow(page, "Bag")
    press(page, f"Move earlier: Faraway {MARKUP}")
    expect(page.locator("#moved")).to_have_text("Moved to place 1 of 3.")
    follow(page, "Slide show")
    assert bounds_of(GREEN, tab.picture_at_rest(".slides"))
    page.keyboard.press("ArrowRight")
    expect(page.locator("h1")).to_have_text("2 of 2")
    follow(page, "Previous")
    follow(page, "Side by side")
    assert all(bounds_of(colour, tab.picture_at_rest(".slides")) for colour in (RED, GREEN))
    follow(page, "Close")
    check_exports(page)

    page.get_by_label("To", exact=True).fill("friend@example.org")
    page.get_by_label("Subject").fill(f"源氏 {MARKUP}")
    press_and_reload(page, "Send")
    mail = portal.inbox.next_for("friend@example.org")
    assert mail["Subject"] == f"源氏 {MARKUP}"
    assert f"{portal.server.url}/id/{portal.remote_pid}" in mail.get_body("plain").get_content()
    assert TITLE in "".join(markup.parse(mail.get_body("html").get_content().encode()).itertext())
    assert [part.get_content_type() for part in mail.walk()].count("image/jpeg") == 3

    stranger.goto(f"{portal.server.url}/bag")
    stranger.get_by_label("A saved bag").set_input_files(downloaded(page, page.get_by_text("Save as XML")))
    press_and_reload(stranger, "Load")
    expect(stranger.locator(".bagged h2")).to_have_text(page.locator(".bagged h2").all_inner_texts())
    assert "Zoetrope" in stranger.get_by_text("Open in your mail program").get_attribute("href")


def test_mail_takes_no_header_from_its_sender_and_is_rate_limited(portal):
    portal.server.as_staff("POST", "/users", {"name": "cy", "password": PASSWORD})

    def send(to):
        form, address = (
            {"to": to, "title": "Hello\r\nBcc: b@example.org"},
            f"{portal.server.url}/bag/mail?item=demo:tides",
        )
        return requests.post(address, form, auth=("cy", PASSWORD), allow_redirects=False, timeout=120).status_code

    assert send("a@example.org\r\nBcc: b@example.org") == 400
    assert [send("a@example.org") for _ in range(11)] == [303] * 10 + [429]
    assert portal.inbox.next_for("a@example.org")["Bcc"] is None


def test_the_light_table_obeys_mouse_keyboard_and_touch(portal, visit):
    package = portal.source.method_url("far:1", "getAssetDefinition")
    tab = visit(f"/bag/table?item={package}&item=demo:autumn-lake", has_touch=True)
    page, figure = tab.page, tab.page.locator("figure").first
    touch = page.context.new_cdp_session(page)
    assert tab.broken_images() == []

    def change(act):
        before = figure.bounding_box()
        act(before)
        return [round(figure.bounding_box()[side] - before[side]) for side in ("x", "y", "width")]

    def fingers(box, *steps):
        for kind, offsets in zip(["touchStart", "touchMove", "touchEnd"], [*steps, []], strict=True):
            points = [{"x": box["x"] + offset, "y": box["y"] + 60} for offset in offsets]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        tab.picture_at_rest("#table")

    assert change(lambda box: drag(page, box | {"width": 100, "height": 100}, (1, 1), (1.3, 1.5))) == [30, 50, 0]
    assert change(lambda box: drag(page, box, (0.99, 0.99), (0.6, 0.6)))[2] < -100
    assert change(lambda _: page.keyboard.press("ArrowDown")) == [0, 20, 0]
    assert change(lambda _: page.keyboard.press("+"))[2] > 20
    assert change(lambda box: fingers(box, [50], [110])) == [60, 0, 0]
    assert change(lambda box: fingers(box, [50, 150], [50, 200]))[2] > 100
    assert change(lambda _: tab.open(page.url)) == [0, 0, 0]


def test_staff_manage_a_books_files_order_access_and_state(portal, visit):
    server, path = portal.server, "/objects/t:book"
    server.create(pid="t:book", title="Book", PAGE1=marked(RED), PAGE2=marked(GREEN))
    tab = visit(f"/staff{path}/files/PAGE1", "ada")
    page, stale = tab.page, visit(f"/staff{path}/access", "ada")

    def first_page_is(colour):
        return bounds_of(colour, decode(server.get(f"{path}/methods/getPageImage").content))

    page.get_by_label("File").set_input_files({"name": "b.png", "mimeType": "image/png", "buffer": marked(GREEN)})
    press_and_reload(page, "Upload")
    assert first_page_is(GREEN)
    press_and_reload(page, "Revert to 1")
    assert first_page_is(RED)
    follow(page, "Page order")
    assert tab.broken_images() == []
    page.locator(".order li").last.drag_to(page.locator(".order li").first)
    press_and_reload(page, "Save the order")
    assert first_page_is(GREEN)
    follow(page, "See its page")
    follow(page, "Next")
    assert bounds_of(RED, tab.picture_at_rest("figure .leaf img"))

    press(stale.page, "Withdraw it")
    expect(stale.page.get_by_role("alert")).to_contain_text("someone else has changed this object")
    stale.errors.clear()
    follow(page, "Edit")
    follow(page, "Access")
    press_and_reload(page, "Withdraw it")
    assert server.ask("/id/t:book").status_code == 410
    press_and_reload(page, "Restore and publish it")
    page.get_by_label("Who may also have").select_option("groups")
    press(page, "Save the rule")
    expect(page.get_by_role("alert")).to_contain_text("Name at least one group")
    page.locator("[data-groups=full]").fill("maps, art")
    page.get_by_label("Embargo until").fill("2999-01-01")
    press_and_reload(page, "Save the rule")
    rule = server.as_staff("GET", path)["access"]
    assert rule == {"view": "public", "full": ["art", "maps"], "embargo_until": "2999-01-01"}
    follow(page, "History")
    expect(page.locator("tbody td:nth-child(2)")).to_have_text(["admin"] + ["ada"] * 6)


def test_an_administrator_imports_and_manages_users_sources_and_mechanisms(portal, visit, tmp_path):
    server, page = portal.server, visit("/staff/import", "ada").page
    (tmp_path / "a.png").write_bytes(marked(RED))
    (tmp_path / "lamps.csv").write_text("id,title,file\n1,<b>Lamp</b>,a.png\n")
    page.get_by_label("Spreadsheet", exact=True).set_input_files(tmp_path / "lamps.csv")
    page.get_by_label("The files that it names").set_input_files(tmp_path / "a.png")
    press(page, "Preview")
    expect(page.locator("#report tbody")).to_contain_text("<b>Lamp</b>")
    assert server.ask("/objects/lamps:1").status_code == 404
    press(page, "Import")
    expect(page.locator("#report h2")).to_have_text("Done")
    assert server.get("/objects/lamps:1").json()["model"] == "image"

    follow(page, "Users")
    page.get_by_label("Name").fill("di")
    page.get_by_label("Role").select_option("editor")
    press_and_reload(page, "Add the user")
    follow(page, "di")
    press(page, "Make a token")
    bearer = {"Authorization": f"Bearer {page.locator('.said code').inner_text()}"}
    assert server.ask("/me", **bearer).json()["role"] == "editor"
    page.reload()
    press_and_reload(page, "Revoke")
    assert server.ask("/me", **bearer).status_code == 401

    follow(page, "Sources")
    portal.source.create(title="Newcomer")
    press_and_reload(page, "Harvest now")
    expect(page.locator("#live")).to_contain_text(re.compile(r"Current.*1 added, 0 changed", re.S))
    assert server.search("newcomer")["total"] == 1

    follow(page, "Mechanisms")
    module = b'(module (memory (export "memory") 1) (func (export "run")))'
    for kind, declaration in [
        ("interface", "methods = [{ name = 'viewNothing', label = 'As nothing', format = 'text/plain' }]"),
        ("mechanism", "interface = 'nothing'\nneeds.type = 'image'"),
    ]:
        entry = page.locator("details", has_text=f"New {kind}")
        entry.locator("summary").click()
        entry.get_by_label("Name").fill("nothing")
        entry.get_by_label("Declaration").fill(declaration)
        for chooser in entry.get_by_label("WebAssembly").all():
            chooser.set_input_files({"name": "m.wat", "mimeType": "text/plain", "buffer": module})
        press_and_reload(page, f"Register the {kind}")
    page.goto(f"{server.url}/id/lamps:1")
    assert server.get(page.get_by_role("link", name="As nothing").get_attribute("href")).text == ""


def test_a_record_keeps_its_typing_when_the_session_has_ended(visit, portal):
    portal.server.create(pid="t:typed", title="Before")
    tab = visit("/staff/objects/t:typed", "ada")
    page = tab.page
    page.get_by_label("Title", exact=True).fill("After")
    page.context.clear_cookies()

    page.get_by_role("button", name="Save", exact=True).click()
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Sign in in another tab").click()
    portal.sign_in(opened.value, "ada")
    tab.errors.clear()
    page.get_by_role("button", name="Save", exact=True).click()

    expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
    assert portal.server.get("/objects/t:typed").json()["label"] == "After"


def test_publishing_again_after_going_back_makes_no_second_object(visit):
    page = visit("/staff/new", "ada").page
    page.get_by_label("Title", exact=True).fill("Only once")
    addresses = []

    for _ in range(2):
        page.get_by_role("button", name="Publish", exact=True).click()
        expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
        addresses.append(page.url)
        page.go_back()

    assert addresses[0] == addresses[1]
