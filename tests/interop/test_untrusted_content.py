"""What users upload or type never runs as script on our origin."""

import socket
from select import select

import pytest
from PIL import Image

from helpers import kinds
from helpers.pictures import decode, encode_png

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


def test_a_stored_page_is_shown_and_pictured_without_scripts_network_or_local_files(tab, demo, tmp_path):
    (tmp_path / "red.png").write_bytes(kinds.swatch(kinds.RED))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        remote, local = f"http://127.0.0.1:{listener.getsockname()[1]}/", (tmp_path / "red.png").as_uri()
        page = f"""<!DOCTYPE html><meta http-equiv="refresh" content="0;url={local}">
            <link rel="stylesheet" href="{remote}"><link rel="preconnect" href="{remote}">
            <body style="background:rgb{kinds.GREEN}" onload="{MARK}"><p>Words of the page</p>
            <script>{MARK};document.body.style.background='rgb{kinds.RED}'</script>
            <img src="{local}"><img src="{remote}" onerror="{MARK}"><iframe src="{local}"></iframe>"""
        pid = demo.create(file=page.encode(), title="A page")["pid"]

        picture = decode(demo.get(demo.method_url(pid, "getThumb")).content)
        tab.open(demo.method_url(pid, "getWebView"))

        assert select([listener], [], [], 0)[0] == []
    assert kinds.share(kinds.GREEN, picture) > 0.8
    assert kinds.share(kinds.RED, picture) == 0
    assert tab.page.locator(".webpage").inner_text().strip() == "Words of the page"
    assert (script_ran(tab), tab.outside_requests, tab.errors) == (False, [], [])
