"""Our pages are whole, and need nothing from any other host."""

import pytest

PICTURE = "/objects/demo:autumn-lake/methods"


@pytest.mark.parametrize(
    ("path", "content"),
    [
        ("/", ".gallery img"),
        ("/docs", ":text('/objects/{pid}/datastreams')"),
        (f"{PICTURE}/getWebView", "figure img"),
        (f"{PICTURE}/getDynamicView", "#viewer canvas"),
        ("/objects/demo:coast/methods/getWebView", ".gallery img"),
        ("/objects/demo:album/methods/viewPage", ".leaf img"),
        ("/objects/demo:album/methods/viewTOC", ".toc a"),
        ("/objects/demo:by-laws/methods/getWebView", "figure img"),
        ("/objects/demo:verses/methods/viewChunk?chunkID=night", ".tei-l"),
        ("/objects/demo:tides/methods/viewTable?page=2", "td.number"),
        ("/objects/demo:regatta/methods/getWebView", ".webpage table"),
        ("/objects/demo:bell-buoy/methods/getWebView", "figure audio"),
    ],
)
def test_a_page_loads_whole_from_our_own_origin(tab, demo, path, content):
    tab.open(demo.url + path)

    assert tab.page.locator(content).count() > 0
    assert tab.broken_images() == []
    assert tab.outside_requests == []
    assert tab.errors == []


def test_the_tab_notices_a_broken_image_from_another_origin(tab, catalogue):
    elsewhere = catalogue.server.method_url("demo:autumn-lake", "getThumbnail")

    tab.page.set_content(f'<img src="{elsewhere}">')

    assert tab.broken_images() == [elsewhere]
    assert set(tab.outside_requests) == {elsewhere}
