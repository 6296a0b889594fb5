"""Decoding and comparing pictures, with Pillow as the independent decoder."""

from io import BytesIO
from pathlib import Path

from PIL import Image, ImageChops, ImageFile, ImageOps, ImageStat


def decode(content: bytes) -> ImageFile.ImageFile:
    """The pixels as they are stored, whatever an orientation tag says."""
    picture = Image.open(BytesIO(content))
    picture.load()
    return picture


def upright(path: Path) -> Image.Image:
    return ImageOps.exif_transpose(decode(path.read_bytes()))


def mean_error(picture: Image.Image, reference: Image.Image) -> float:
    """The mean difference of a sample, from 0 to 255, once the reference is scaled to the picture's size."""
    scaled = reference.convert("RGB").resize(picture.size, Image.Resampling.LANCZOS)
    return sum(ImageStat.Stat(ImageChops.difference(picture.convert("RGB"), scaled)).mean) / 3


def encode_png(picture: Image.Image) -> bytes:
    content = BytesIO()
    picture.save(content, "PNG")
    return content.getvalue()


def bounds_of(colour: tuple[int, int, int], picture: Image.Image) -> tuple[int, int, int, int] | None:
    """The left, top, right and bottom of the pixels that are close to a colour."""
    difference = ImageChops.difference(picture.convert("RGB"), Image.new("RGB", picture.size, colour))
    red, green, blue = difference.split()
    widest = ImageChops.lighter(red, ImageChops.lighter(green, blue))
    return widest.point(lambda distance: 255 if distance < 40 else 0).getbbox()
