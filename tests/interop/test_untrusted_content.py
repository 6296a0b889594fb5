"""What users upload or type never runs as script on our origin."""

import pytest
from PIL import Image

from helpers.pictures import encode_png

MARK = "document.documentElement.setAttribute('data-ran','yes')"
UPLOADS = {
    "text/html": f'<!DOCTYPE html><html><body onload="{MARK}">'
    f'<p id="shown">Hi</p><script>{MARK}</script></body></html>',
    "image/svg+xml": f'<svg xmlns="http://www.w3.org/2000/svg" onload="{MARK}">'
    f'<rect id="shown" width="9" height="9"/><script>{MARK}</script></svg>',
}
TITLE = f'"></title><b id="injected">Bold</b><img src="x" onerror="{MARK}"> &amp; more'


def script_ran(tab):
    return tab.page.evaluate("document.documentElement.hasAttribute('data-ran')")


@pytest.mark.parametrize("route", ["datastreams/OBJ", "methods/getDefaultContent"])
@pytest.mark.parametrize("media_type", UPLOADS)
def test_an_upload_is_shown_and_runs_no_script(tab, demo, media_type, route):
    pid = demo.create(file=UPLOADS[media_type].encode(), title="An upload with a script")["pid"]

    tab.open(f"{demo.url}/objects/{pid}/{route}")

    assert tab.page.evaluate("[document.contentType, !!document.getElementById('shown')]") == [media_type, True]
    assert not script_ran(tab)


@pytest.mark.parametrize("media_type", UPLOADS)
def test_the_same_upload_runs_its_script_when_served_without_our_headers(tab, demo, media_type):
    url = f"{demo.url}/unguarded"
    tab.page.route(url, lambda route: route.fulfill(content_type=media_type, body=UPLOADS[media_type]))

    tab.open(url)

    assert script_ran(tab)


@pytest.fixture(scope="module")
def titled_with_markup(demo):
    return demo.create(file=encode_png(Image.new("RGB", (300, 200), "teal")), title=TITLE)["pid"]


@pytest.mark.parametrize(
    "path",
    ["/"]
    + [
        f"/objects/{{pid}}/methods/{method}"
        for method in ("getWebView", "getDynamicView", "viewDescMetadata", "viewDescription", "viewRecord")
    ],
)
def test_a_title_holding_markup_stays_text(tab, demo, titled_with_markup, path):
    tab.open(demo.url + path.format(pid=titled_with_markup))

    assert TITLE in tab.page.locator("body").inner_text()
    assert tab.page.locator("#injected, [onerror]").count() == 0
    assert not script_ran(tab)
