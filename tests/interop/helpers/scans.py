"""Pictures of printed pages, on which the place of each word is known."""

from io import BytesIO

from PIL import Image, ImageDraw, ImageFont

from helpers.pictures import encode_png

SIZE = (1200, 1600)
FONT = ImageFont.truetype("/usr/share/fonts/truetype/dejavu/DejaVuSerif.ttf", 56)
Box = tuple[float, float, float, float]


def _origins(text: str) -> list[tuple[str, tuple[float, float]]]:
    return [
        (word, (100 + FONT.getlength(line[: line.index(word)]), 300.0 + 200 * row))
        for row, line in enumerate(text.splitlines())
        for word in line.split()
    ]


def box_of(word: str, text: str) -> Box:
    """A word's left, top, right and bottom. No word may come twice in a line."""
    (x, y), (left, top, right, bottom) = dict(_origins(text))[word], FONT.getbbox(word)
    return x + left, y + top, x + right, y + bottom


def _printed(text: str) -> Image.Image:
    page = Image.new("RGB", SIZE, "white")
    for word, origin in _origins(text):
        ImageDraw.Draw(page).text(origin, word, "black", FONT)
    return page


def picture(text: str) -> bytes:
    return encode_png(_printed(text))


def pdf(*texts: str) -> bytes:
    """A PDF that holds only a picture of each page."""
    (first, *others), content = map(_printed, texts), BytesIO()
    first.save(content, "PDF", resolution=300, save_all=True, append_images=others)
    return content.getvalue()


def hocr(text: str) -> bytes:
    def span(word: str) -> str:
        return (
            f"<span class='ocrx_word' title='bbox {' '.join(f'{at:.0f}' for at in box_of(word, text))}'>{word}</span>"
        )

    lines = "".join(f"<span class='ocr_line'>{' '.join(map(span, line.split()))}</span>" for line in text.splitlines())
    return (
        f"<html><body><div class='ocr_page' title='bbox 0 0 {SIZE[0]} {SIZE[1]}'>{lines}</div></body></html>".encode()
    )
