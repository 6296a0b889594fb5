"""Reference renderings of an image by libvips and Pillow: upright, in sRGB, and on white."""

import re
import subprocess
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from PIL import Image, ImageCms

from helpers.pictures import decode, mean_error, upright


def on_white(picture: Image.Image) -> Image.Image:
    return Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA")).convert("RGB")


def by_libvips(path: Path, scratch: Path) -> Iterator[Image.Image]:
    """Renders with libvips at full size, so that the comparison does not depend on how libvips shrinks."""
    made = scratch / "reference.png"
    # libvips garbles grey and alpha in two planes, so libtiff unpacks and then joins them for it.
    tags = subprocess.run(["tiffinfo", str(path)], capture_output=True).stdout
    if b"separate image planes" in tags and b"Samples/Pixel: 2" in tags:
        for option, value in (("-c", "none"), ("-p", "contig")):
            before, path = path, scratch / f"{value}.tif"
            subprocess.run(["tiffcp", option, value, str(before), str(path)], check=True, capture_output=True)
    command = ["vips", "thumbnail_image", str(path), str(made), "100000", "--size", "down", "--export-profile", "srgb"]
    if subprocess.run(command, capture_output=True).returncode == 0:
        yield decode(made.read_bytes())


def by_pillow(path: Path) -> Iterator[Image.Image]:
    try:
        picture = upright(path)
        profile = picture.info.get("icc_profile")
        if picture.mode.startswith("I"):
            picture = picture.convert("I").point(lambda value: value / 257).convert("L")
        elif profile and picture.mode in ("RGB", "RGBA", "CMYK"):
            mode = "RGBA" if picture.mode == "RGBA" else "RGB"
            picture = (
                ImageCms.profileToProfile(picture, BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode=mode)
                or picture
            )
        yield picture.convert("RGBA")
    except (OSError, ValueError):
        return


def with_square_pixels(picture: Image.Image, path: Path) -> Image.Image:
    """Neither peer heeds a fax's resolutions, of which the one down is the coarser."""
    tags = subprocess.run(["tiffinfo", str(path)], capture_output=True).stdout
    stated = re.search(rb"Resolution: (\d+), ([1-9]\d*) ", tags)
    ratio = int(stated[1]) / int(stated[2]) if stated else 1
    return picture.resize((picture.width, round(picture.height * ratio))) if ratio > 1.02 else picture


def references(path: Path, scratch: Path) -> list[Image.Image]:
    found = [with_square_pixels(on_white(picture), path) for picture in (*by_libvips(path, scratch), *by_pillow(path))]
    assert found, f"neither libvips nor Pillow reads {path.name}"
    return found


def least_error(picture: Image.Image, expected: list[Image.Image]) -> float:
    """The mean error against the closest of the references that have the picture's shape."""
    shaped = [
        one
        for one in expected
        if abs(one.height * picture.width / one.width - picture.height) <= 1 + one.height / one.width
    ]
    return min((mean_error(on_white(picture), one) for one in shaped), default=255)
