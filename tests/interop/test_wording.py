"""All the wording of readers' pages is in the catalogues."""

import re
import tomllib
from pathlib import Path

import pytest

from helpers.browser import Tab

ROOT = Path(__file__).parents[2]
ENGLISH = tomllib.loads((ROOT / "disseminators/wording/wording.en.toml").read_text())
# The texts and labels that are outside records' own values, and not marked as English.
WORDING = """() => [...document.querySelectorAll("body *")]
  .filter((it) => !it.closest("[dir=auto]:not(input, textarea), [dir=ltr], bdi, [lang=en], .licence, .site"))
  .flatMap((it) => [
    ...[...it.childNodes].filter((node) => node.nodeType === Node.TEXT_NODE).map((node) => node.data),
    ...["aria-label", "placeholder", "title"].map((name) => it.getAttribute(name)),
  ])
  .filter((text) => /[a-z]{3}/.test(text ?? "") && !/[\\u0600-\\u06ff]/.test(text))
  .map((text) => text.trim())"""
NAMES = {"Trilby", "BibTeX"}


@pytest.mark.parametrize(("table", "files"), [("pages", "*/templates/*.html"), ("scripts", "*/assets/*.js")])
def test_each_message_is_in_the_catalogue(table, files):
    used = {message for path in ROOT.glob(files) for message in re.findall(r'\b_\("([^"]+)"', path.read_text())}

    assert used
    assert used - set(ENGLISH[table]) == set()


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/about",
        "/search?q=lake+heron&from=1000&exact=true",
        "/search?q=harbour",
        "/search/facets/type",
        "/id/demo:coast",
        *(f"/id/demo:{name}" for name in ("fair-wind", "gazette", "album", "bell-buoy")),
        "/objects/demo:fair-wind/annotations",
        "/bag",
        "/bag/slides",
        "/bag/table",
        "/sign-in",
    ],
)
def test_a_page_in_arabic_is_mirrored_and_has_no_english_wording(chromium, demo, path):
    with chromium.new_context(viewport={"width": 375, "height": 740}, locale="ar-EG") as context:
        for item in ("demo:fair-wind", "demo:autumn-lake"):
            context.request.post(f"{demo.url}/bag/items", form={"item": item})
        tab, labels = Tab(context, demo.url), {found["label"] for found in demo.objects()}
        tab.open(demo.url + path)

        assert tab.page.evaluate("getComputedStyle(document.body).direction") == "rtl"
        assert tab.page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
        assert set(tab.page.evaluate(WORDING)) - labels - NAMES == set()
        assert tab.errors == []
