"""Real photographs, posted with curl."""

import json

import pytest
from PIL import Image

from helpers import corpus, packages
from helpers.pictures import decode, mean_error, upright
from helpers.server import serve

pytestmark = pytest.mark.needs_shared("real photographs, posted with curl, give upright thumbnails and sound packages")

# Two scalers and a JPEG encoder differ by less than this, and a turned picture by more.
TOLERANCE = 6


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("photographs")) as server:
        yield server


@pytest.fixture(
    scope="module",
    params=corpus.photographs() if corpus.is_available() else [None],
    ids=lambda path: path and f"{path.parent.name}/{path.name}",
)
def photograph(request):
    return request.param


@pytest.fixture(scope="module")
def pid(server, photograph):
    return json.loads(server.curl(f'file=@"{photograph}"', f"title={photograph.stem}"))["pid"]


def test_the_thumbnail_is_upright_and_within_200_pixels(server, photograph, pid):
    thumbnail = decode(server.get(server.method_url(pid, "getThumbnail")).content)
    original = upright(photograph)
    scale = min(1, 200 / max(original.size))

    assert max(thumbnail.size) <= 200
    assert thumbnail.size == pytest.approx((original.width * scale, original.height * scale), abs=1)
    # A tag left in place would have browsers turn it a second time.
    assert thumbnail.getexif().get(0x0112, 1) == 1
    assert mean_error(thumbnail, original) < TOLERANCE
    reference = original.resize(thumbnail.size, Image.Resampling.LANCZOS)
    assert min(mean_error(thumbnail, reference.transpose(turn)) for turn in Image.Transpose) > TOLERANCE


def test_the_original_comes_back_unchanged(server, photograph, pid):
    assert server.get(server.method_url(pid, "getDefaultContent")).content == photograph.read_bytes()


def test_every_action_answers_in_its_declared_format(server, pid):
    assert packages.follow_every_action(server, pid) >= packages.DEFAULT_ACTIONS | packages.IMAGE_ACTIONS


def test_the_plain_and_extended_packages_are_valid(server, pid, validator):
    assert validator.faults(packages.both_forms(server, pid)) == {}
