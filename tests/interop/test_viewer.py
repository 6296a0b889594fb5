"""getDynamicView zooms and pans, judged by where a red square is drawn and how large."""

from typing import NamedTuple

import pytest
from PIL import Image

from helpers.pictures import bounds_of, encode_png

RED = (220, 0, 0)


class Square(NamedTuple):
    x: float
    y: float
    side: int


def square(tab):
    bounds = bounds_of(RED, tab.picture_at_rest("#viewer"))
    assert bounds, "the viewer does not show the picture"
    left, top, right, bottom = bounds
    return Square((left + right) / 2, (top + bottom) / 2, right - left)


@pytest.fixture(scope="module")
def pid(demo):
    """Large enough to be shown in tiles, from a pyramid."""
    picture = Image.new("RGB", (4000, 3000), (40, 110, 170))
    picture.paste(RED, (1850, 1350, 2150, 1650))
    return demo.create(file=encode_png(picture), title="A red square")["pid"]


@pytest.fixture
def fitted(tab, demo, pid):
    """Opens the viewer, and gives the square as it is first shown."""
    tab.open(demo.method_url(pid, "getDynamicView"))
    return square(tab)


def test_the_buttons_zoom_in_and_out_and_fit(tab, fitted):
    def side_after(button):
        tab.page.get_by_role("button", name=button).click()
        return square(tab).side

    once, twice = side_after("Zoom in"), side_after("Zoom in")

    assert once > fitted.side * 1.3
    assert twice > once * 1.3
    assert side_after("Zoom out") == pytest.approx(once, abs=3)
    assert side_after("Fit") == pytest.approx(fitted.side, abs=3)


def test_the_wheel_zooms(tab, fitted):
    tab.page.locator("#viewer").hover()
    tab.page.mouse.wheel(0, -240)

    assert square(tab).side > fitted.side * 1.1


def test_dragging_pans(tab, fitted):
    # A picture that fits has nowhere to go.
    for _ in range(2):
        tab.page.get_by_role("button", name="Zoom in").click()
    before = square(tab)

    tab.page.mouse.move(500, 400)
    tab.page.mouse.down()
    tab.page.mouse.move(380, 320, steps=8)
    tab.page.mouse.up()
    after = square(tab)

    assert before.side > fitted.side
    assert (after.x - before.x, after.y - before.y) == pytest.approx((-120, -80), abs=20)
    assert after.side == pytest.approx(before.side, abs=3)


@pytest.mark.parametrize("kept", [40, 4000], ids=["its header", "its pixels"])
def test_an_image_with_damage_is_shown_as_its_card(tab, demo, kept):
    card_band = (52, 78, 92)
    torn = encode_png(Image.effect_noise((600, 400), 60))[:kept]
    tab.page.goto(demo.method_url(demo.create(file=torn, title="Torn")["pid"], "getDynamicView"))
    tab.page.wait_for_function(
        "() => performance.getEntriesByType('resource').some((it) => it.name.endsWith('getScreenSize'))"
    )

    assert bounds_of(card_band, tab.picture_at_rest("#viewer"))
