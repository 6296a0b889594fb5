"""The IIIF consortium's own validator and library."""

import re
import subprocess
import sys
from io import BytesIO
from pathlib import Path

import pytest
from iiif_prezi3 import Collection, Manifest
from PIL import Image

from helpers import corpus
from helpers.pictures import decode


def validate(server, pid, version, *options):
    script = Path(sys.executable).with_name("iiif-validate.py")
    address = ["-s", server.url.removeprefix("http://"), "-p", f"iiif/{version[0]}", "-i", pid, f"--version={version}"]
    return subprocess.run([sys.executable, script, *address, *options], capture_output=True, text=True)


@pytest.mark.needs_shared("iiif-validator, whose test image is in the corpus")
@pytest.mark.parametrize("suffix", [".png", ".jp2"])
@pytest.mark.parametrize("version", ["3.0", "2.0"])
def test_the_validator_passes_level_2_and_mirroring(demo, version, suffix):
    pid = demo.create(file=corpus.files("records/iiif", suffix)[0].read_bytes(), title="Squares")["pid"]
    level_2 = validate(demo, pid, version, "--level", "2")
    extras = validate(
        demo,
        pid,
        version,
        *(f"--test={name}" for name in ("rot_mirror", "rot_mirror_180", "format_gif", "linkheader_profile")),
    )

    # The validator wants 400 for a `!w,h` box that is larger than the image, where section 4.2 asks for the image.
    disagreements = ["size_noup"] if version == "3.0" else []
    for run, least, failures in ((level_2, 28, disagreements), (extras, 4, [])):
        assert re.findall(r"test (\w+) FAIL", run.stderr) == failures, run.stderr
        assert int(re.search(rf"Done \((\d+) tests, {len(failures)} failures", run.stderr)[1]) >= least
    sizes = ["1500,1500", ",1500", "1500,", "pct:200", "!2000,3000"]
    assert [demo.ask(f"/iiif/3/{pid}/full/{size}/0/default.jpg").status_code for size in sizes] == [400] * 4 + [200]


def test_the_validator_fails_another_picture(demo):
    assert validate(demo, "demo:fair-wind", "3.0", "--test=id_squares").returncode == 1


def test_the_collections_and_their_manifests_load_and_lead_to_pictures(demo):
    def manifests(address):
        for member in Collection(**demo.get(address).json()).items:
            if member.type == "Collection":
                yield from manifests(str(member.id))
            else:
                yield Manifest(**demo.get(str(member.id)).json())

    canvases = [manifest.items[0] for manifest in manifests("/objects/demo:landscapes/manifest")]

    assert len(canvases) == 8
    for canvas in canvases:
        assert decode(demo.get(str(canvas.items[0].items[0].body.id)).content).size == (canvas.width, canvas.height)


def test_a_manifest_of_several_pages_with_rights_and_languages_loads(demo):
    pages = BytesIO()
    Image.new("RGB", (30, 40)).save(pages, "TIFF", save_all=True, append_images=[Image.new("L", (50, 20))])
    record = b"<dc><title xml:lang='fr-CA'>&lt;Cahier&gt;</title><rights>https://creativecommons.org/licenses/by/4.0/</rights></dc>"
    manifest = Manifest(**demo.get(f"/objects/{demo.create(file=pages.getvalue(), dc=record)['pid']}/manifest").json())

    assert [(canvas.width, canvas.height) for canvas in manifest.items] == [(30, 40), (50, 20)]
    assert str(manifest.rights) == "http://creativecommons.org/licenses/by/4.0/"
