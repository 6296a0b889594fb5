"""Registered mechanisms in a browser: the manual's example, the gallery, the lecture, and a hostile page."""

import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from helpers import kinds, recordings
from helpers.pictures import decode

EXAMPLE = Path(__file__).parents[2] / "docs" / "example"
MANUAL = (EXAMPLE.parent / "mechanisms.md").read_text()
COLOURS = [kinds.RED, kinds.GREEN, kinds.BLUE]
TITLE = '<b id="injected">Bold</b> & more'


def shown_colour(tab, selector):
    picture = decode(tab.page.locator(selector).screenshot())
    return max(COLOURS, key=lambda colour: kinds.share(colour, picture))


def test_the_manuals_example_builds_registers_and_answers_its_form(tab, demo, tmp_path):
    for file in EXAMPLE.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    commands = MANUAL.partition("```sh\n")[2].partition("```")[0].replace("http://127.0.0.1:8080", demo.url)
    token = demo.credentials["Authorization"].removeprefix("Bearer ")
    subprocess.run(["bash", "-ec", f"TRILBY_TOKEN={token}\n{commands}"], cwd=tmp_path, check=True)
    pid = demo.create(title=TITLE, file=recordings.make(".jpg", "-i 0", kinds.swatch(kinds.GREEN)))["pid"]

    tab.open(f"{demo.url}/broker/ListBehaviors?objectID={pid}")
    assert tab.page.locator("h1").inner_text() == TITLE
    form = tab.page.get_by_role("form", name="As a postcard")
    form.get_by_label("Greeting").fill("<i>Hello</i>")
    form.get_by_role("button").click()

    expect(tab.page.locator("h1")).to_have_text("<i>Hello</i>")
    expect(tab.page.locator("figcaption")).to_have_text(TITLE)
    tab.page.wait_for_load_state("networkidle")
    assert shown_colour(tab, "img") == kinds.GREEN
    assert (tab.errors, tab.outside_requests) == ([], [])


@pytest.mark.parametrize(("scripts", "title"), [("false", ""), ("true", "null, no cookies, no fetch")])
def test_a_modules_page_cannot_script_our_origin(tab, demo, scripts, title):
    page = (
        "<p>Page</p><script>let c = 'cookies'; try { document.cookie } catch { c = 'no cookies' }"
        " fetch('/me').then(() => 'fetch', () => 'no fetch')"
        ".then(f => document.title = `${origin}, ${c}, ${f}`)</script>"
    )
    module = f"""(module (import "trilby" "write" (func $write (param i32 i32))) (memory (export "memory") 1)
      (data (i32.const 0) "{page}") (func (export "run") (call $write (i32.const 0) (i32.const {len(page)}))))"""
    declaration = f"interface = 'hostile'\nneeds.type = 'image'\nscripts = {scripts}"
    demo.send("PUT", "/interfaces/hostile", "methods = [{ name = 'attack', format = 'text/html' }]").raise_for_status()
    demo.send("PUT", "/mechanisms/hostile", files={"declaration": declaration, "module": module}).raise_for_status()

    tab.open(demo.method_url("demo:autumn-lake", "attack"))

    expect(tab.page.locator("p")).to_have_text("Page")
    expect(tab.page).to_have_title(title)


@pytest.fixture(scope="module")
def lecture(demo):
    slides = {f"SLIDE{number}": (f"{number}.png", kinds.swatch(colour)) for number, colour in enumerate(COLOURS)}
    smil = b"""<smil><body><par><video src="talk.webm"/>
      <seq><img src="0.png" dur="2s"/><img src="1.png" dur="3s"/><img src="2.png" alt="Questions"/></seq>
    </par></body></smil>"""
    high, low = (
        recordings.make(suffix, f"-f lavfi -i testsrc=d=8:r=10:s={size} -pix_fmt yuv420p")
        for suffix, size in ((".webm", "320x240"), (".avi", "160x120"))
    )
    pid = demo.create(title=TITLE, HIGH=high, LOW=low, TIMES=smil, **slides)["pid"]
    roles = [
        {"role": "video", "qualifier": "high", "datastream": "HIGH"},
        {"role": "video", "qualifier": "low", "datastream": "LOW"},
        {"role": "timing", "datastream": "TIMES"},
        *({"role": "slide", "datastream": name} for name in slides),
    ]
    demo.as_staff("PATCH", f"/objects/{pid}", {"structoids": {"talk": {"type": "lecture", "roles": roles}}})
    return pid


@pytest.mark.parametrize(("quality", "width"), [("High", 320), ("Low", 160)])
def test_slides_keep_in_step_with_the_video(tab, demo, lecture, quality, width):
    tab.open(demo.method_url(lecture, "getWebView"))
    tab.page.get_by_role("link", name="Watch with slides").click()
    tab.page.get_by_role("link", name=quality).click()
    video, current = tab.page.locator("video"), tab.page.locator("ol [aria-current]")
    expect(video).to_have_js_property("videoWidth", width, timeout=60_000)
    assert (shown_colour(tab, "#slide"), tab.page.locator("h1").inner_text()) == (kinds.RED, TITLE)

    video.evaluate("video => { video.muted = true; return video.play() }")
    expect(current).to_contain_text("Slide 2", timeout=60_000)
    video.evaluate("video => video.pause()")
    tab.page.get_by_role("link", name="Questions").click()

    expect(video).to_have_js_property("currentTime", 5)
    tab.page.locator("#slide").evaluate("image => image.decode()")
    assert shown_colour(tab, "#slide") == kinds.BLUE
    assert (tab.errors, tab.outside_requests) == ([], [])


def test_the_gallery_is_walked_by_mouse_and_keyboard(tab, demo, lecture):
    tab.open(demo.method_url(lecture, "viewGallery"))
    assert (tab.page.locator(".gallery img").count(), tab.broken_images()) == (3, [])

    tab.page.locator(".gallery a").nth(1).click()
    tab.page.wait_for_load_state("networkidle")
    assert shown_colour(tab, "figure img") == kinds.GREEN
    tab.page.keyboard.press("ArrowRight")

    expect(tab.page.locator("figcaption")).to_contain_text("3 of 3")
    assert (tab.errors, tab.outside_requests) == ([], [])
