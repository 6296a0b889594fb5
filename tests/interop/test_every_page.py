"""Every page keeps users' markup as text, fits a phone, and passes axe-core in the light and in the dark."""

import os
import re
from pathlib import Path
from urllib.parse import quote, urlencode

import pytest

from helpers.browser import Tab
from helpers.portal import MARKUP, RED, marked, open_portal

SCREENS = {"desktop-light": (1280, 900, "light"), "phone-dark": (375, 740, "dark")}
VIOLATIONS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations
  .map(({ id, nodes }) => `${id}: ${nodes[0].html}`)"""
STAFF = "/staff/objects/a:book"
WITH_MARKUP = [
    "/",
    "/search?q=injected",
    "/search?q=injected&view=thumbnails",
    "/search?q=injected+zebra&within=a:set&creator=" + quote(MARKUP),
    "/search/facets/subject",
    "/about",
    "/staff/site",
    "/id/a:set",
    "/id/a:maker",
    "/id/a:picture",
    "/id/a:book",
    "/id/a:book?q=injected&view=2",
    "/id/a:paper",
    "/id/a:card",
    "/id/a:side",
    "/id/{remote}",
    "/objects/a:book/methods/viewPage",
    "/objects/a:picture/methods/getDynamicView",
    "/objects/a:picture/annotations",
    "/broker/ListBehaviors?objectID=a:picture",
    "/bag",
    "/bag?view=titles",
    "/bag/slides?pair=true",
    "/bag/slides?item=a:picture",
    "/bag/table",
    "/account",
    "/staff",
    "/staff/objects",
    "/staff/new",
    "/staff/import",
    "/staff/sources",
    "/staff/objects/a:maker",
    "/staff/objects/{remote}",
    *(STAFF + tab for tab in ("", "/files", "/files/PAGE1", "/pages", "/ocr", "/access", "/history", "/fixity")),
]
OTHERS = [
    "/sign-in",
    "/nowhere",
    "/docs",
    "/id/a:closed",
    "/search?q=ligthouse",
    "/id/a:gone",
    "/id/a:long",
    "/staff/storage",
    "/staff/users",
    "/staff/users/bo",
    "/staff/mechanisms",
    *(f"/id/demo:{name}" for name in ("tides", "verses", "regatta", "bell-buoy", "by-laws", "gazette")),
    "/search?q=herring",
    "/objects/demo:album/methods/viewGallery",
    "/objects/demo:verses/methods/viewChunk",
]


@pytest.fixture(scope="module")
def portal(tmp_path_factory):
    with open_portal(tmp_path_factory.mktemp("pages")) as opened:
        server, picture = opened.server, (f"{MARKUP.replace('/', '')}.png", marked(RED))
        described = dict.fromkeys(["title", "creator", "subject", "description", "rights", "message"], MARKUP)
        server.create(pid="a:set", model="collection", **described)
        server.create(pid="a:maker", model="creator", **described)
        server.create(pid="a:picture", file=picture, collection="a:set", created_by="a:maker", **described)
        server.create(pid="a:book", PAGE1=picture, PAGE2=picture, TEXT1=MARKUP.encode(), **described)
        server.create(pid="a:long", title="Long", **{f"PAGE{number}": picture for number in range(1, 13)})
        server.create(pid="a:paper", model="serial", **described)
        server.create(pid="a:card", model="compound", part_of="a:paper", date="1901-08-03", **described)
        server.create(pid="a:side", file=picture, part_of="a:card", **described)
        server.create(pid="a:closed", title="Closed", file=picture, rights="http://rightsstatements.org/vocab/InC/1.0/")
        server.as_staff("PUT", "/objects/a:closed/datastreams/OBJ/access", {"embargo_until": "2999-01-01"})
        form = server.send("GET", "/staff/site").text
        texts = {"digest": re.findall(r'name="digest" value="(\w+)"', form)[0], "introduction": MARKUP, "about": MARKUP}
        server.send("POST", "/staff/site", urlencode(texts), "application/x-www-form-urlencoded")
        server.create(pid="a:draft", file=picture)
        server.withdraw(server.create(pid="a:gone", **described)["pid"])
        note = {"bodyValue": MARKUP, "target": "#xywh=percent:35,35,30,30"}
        server.as_staff("POST", "/objects/a:picture/annotations", note)
        server.as_staff("POST", "/users/ada/tokens", {"label": MARKUP})
        server.search("injected")
        yield opened


@pytest.fixture(scope="module", params=SCREENS)
def staff_tab(request, chromium, portal):
    width, height, scheme = SCREENS[request.param]
    with chromium.new_context(viewport={"width": width, "height": height}, color_scheme=scheme) as context:
        tab = Tab(context, portal.server.url)
        tab.open(f"{portal.server.url}/sign-in")
        portal.sign_in(tab.page, "ada")
        for item in ("a:picture", portal.source.method_url("far:1", "getAssetDefinition"), "demo:tides", "a:lost"):
            assert context.request.post(f"{portal.server.url}/bag/items", form={"item": item}).ok
        yield tab


def violations(page):
    page.evaluate(Path(os.environ["AXE_SCRIPT"]).read_text())
    return page.evaluate(VIOLATIONS)


@pytest.mark.parametrize("path", WITH_MARKUP + OTHERS)
def test_a_page_keeps_markup_as_text_fits_and_is_accessible(staff_tab, portal, path):
    page, is_refusal = staff_tab.page, path == "/nowhere"
    staff_tab.errors.clear()

    response = page.goto(portal.server.url + path.replace("{remote}", portal.remote_pid))

    assert response.status == (404 if is_refusal else 200)
    assert staff_tab.broken_images() == []
    assert page.locator("#injected").count() == 0
    assert path in OTHERS or MARKUP in page.locator("body").text_content()
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert violations(page) == []
    assert staff_tab.outside_requests == []
    assert is_refusal or staff_tab.errors == []


def test_axe_notices_a_violation(staff_tab):
    staff_tab.page.set_content("<button></button>")

    assert any(found.startswith("button-name") for found in violations(staff_tab.page))


@pytest.mark.needs_shared("the portal's pages with real records")
@pytest.mark.parametrize("screen", SCREENS)
def test_pages_of_real_records_fit_and_are_accessible(chromium, catalogue, screen):
    (width, height, scheme), server = SCREENS[screen], catalogue.server
    server.search("fairy tales")
    lists = ["/", "/search?q=fairy+tale&from=1800", "/search?q=victorian+fairy+tales", "/search/facets/subject"]
    first_of_each_file = [f"/id/{record.pid}" for record in catalogue.records if record.pid.endswith("-0")]
    with chromium.new_context(viewport={"width": width, "height": height}, color_scheme=scheme) as context:
        page = Tab(context, server.url).page
        for path in lists + first_of_each_file:
            assert page.goto(server.url + path).status == 200
            assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0, path
            assert violations(page) == [], path
