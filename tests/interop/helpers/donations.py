"""The files that donors bring, written by LibreOffice and libvips where they can write them."""

import struct
import subprocess
from io import BytesIO
from pathlib import Path
from zipfile import ZipFile

from PIL import Image, TiffImagePlugin

from helpers.pictures import encode_png

_PREFIXES = ("office", "text", "table", "draw", "style", "presentation")
_NAMESPACES = " ".join(
    f'xmlns:{it}="urn:oasis:names:tc:opendocument:xmlns:{it.replace("draw", "drawing")}:1.0"' for it in _PREFIXES
)
_SVG = 'xmlns:svg="urn:oasis:names:tc:opendocument:xmlns:svg-compatible:1.0"'
_STYLES = """
<style:style style:name="unseen" style:family="text"><style:text-properties text:display="none"/></style:style>
<style:style style:name="shut" style:family="table"><style:table-properties table:display="false"/></style:style>
<style:style style:name="skipped" style:family="drawing-page">
  <style:drawing-page-properties presentation:visibility="hidden"/></style:style>"""

# Whatever begins with "secret" was hidden by its author.
_TEXT = """
<text:tracked-changes><text:changed-region text:id="c"><text:deletion>
  <office:change-info xmlns:dc="http://purl.org/dc/elements/1.1/">
    <dc:creator>Editor</dc:creator><dc:date>2020-01-01T00:00:00</dc:date></office:change-info>
  <text:p>secretdeletion</text:p></text:deletion></text:changed-region></text:tracked-changes>
<text:h text:outline-level="1">The ferry &lt;b&gt;</text:h>
<text:p>The ferryman rowed at dawn.<text:change text:change-id="c"/>
  <text:span text:style-name="unseen">secretspan</text:span>
  <office:annotation><text:p>secretcomment</text:p></office:annotation></text:p>
<table:table><table:table-column table:number-columns-repeated="2"/><table:table-row>
  <table:table-cell><text:p>Tollkeeper</text:p></table:table-cell>
  <table:table-cell><text:p>Müller</text:p></table:table-cell>
</table:table-row></table:table>"""


def _slide(words: str, style: str = "") -> str:
    frame = """<draw:frame svg:x="2cm" svg:y="3cm" svg:width="22cm" svg:height="4cm"{}>
      <draw:text-box><text:p>{}</text:p></draw:text-box></draw:frame>"""
    notes = frame.format(' presentation:class="notes"', "secretnotes")
    parked = frame.format("", "secretparked").replace('x="2cm"', 'x="40cm"')
    return f"""<draw:page draw:style-name="{style}">{parked}{frame.format("", words)}
      <presentation:notes>{notes}</presentation:notes></draw:page>"""


def _row(*cells: str, visibility: str = "visible") -> str:
    inner = "".join(
        f'<table:table-cell office:value-type="string"><text:p>{it}</text:p></table:table-cell>' for it in cells
    )
    return f'<table:table-row table:visibility="{visibility}">{inner}</table:table-row>'


_SLIDES = _slide("The ferryman rowed at dawn.") + _slide("secretslide", "skipped") + _slide("Tollkeeper Müller")
_SHEETS = f"""
<table:table table:name="Crossings">
  <table:table-column/><table:table-column table:visibility="collapse"/><table:table-column/>
  {_row("The ferryman rowed at dawn.", "secretcolumn", "Tollkeeper")}
  {_row("secretrow", visibility="collapse")}{_row("Müller")}
</table:table>
<table:table table:name="Donors" table:style-name="shut">{_row("secretsheet")}</table:table>"""

OFFICE_FILES = {
    "text": (_TEXT, ["docx", "odt", "doc", "rtf"]),
    "presentation": (_SLIDES, ["pptx", "odp", "ppt"]),
    "spreadsheet": (_SHEETS, ["xlsx", "ods", "xls"]),
}


def office_file(folder: Path, extension: str) -> bytes:
    """A text, slides or a workbook about a ferryman and the tollkeeper Müller, with things hidden in it."""
    kind = next((kind for kind, (_, extensions) in OFFICE_FILES.items() if extension in extensions), "text")
    source = folder / f"ferry.fod{kind[0]}"
    source.write_text(
        f'<?xml version="1.0"?><office:document {_NAMESPACES} {_SVG} office:version="1.3" '
        f'office:mimetype="application/vnd.oasis.opendocument.{kind}"><office:automatic-styles>{_STYLES}'
        f"</office:automatic-styles><office:body><office:{kind}>{OFFICE_FILES[kind][0]}</office:{kind}></office:body>"
        "</office:document>"
    )
    command = ["soffice", f"-env:UserInstallation={folder.as_uri()}/profile", "--headless", "--convert-to", extension]
    subprocess.run([*command, source], cwd=folder, check=True, capture_output=True)
    return source.with_suffix(f".{extension}").read_bytes()


def quartered(width: int = 1200, height: int = 800) -> Image.Image:
    """Red, green, blue and yellow, from the top left."""
    four = Image.frombytes("RGB", (2, 2), bytes([220, 30, 30, 30, 180, 30, 30, 30, 220, 230, 220, 30]))
    return four.resize((width, height), Image.Resampling.NEAREST)


def _raw(picture: Image.Image) -> bytes:
    """A DNG that holds a sensor's mosaic and no preview."""
    mosaic = bytearray(picture.getchannel("G").tobytes())
    for channel, offset in (("R", 0), ("B", 1)):
        samples = picture.getchannel(channel).tobytes()
        for row in range(offset, picture.height, 2):
            places = slice(row * picture.width + offset, (row + 1) * picture.width, 2)
            mosaic[places] = samples[places]
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    for tag, kind, value in [
        (33421, 3, (2, 2)),
        (33422, 1, b"\0\1\1\2"),
        (50706, 1, b"\1\4\0\0"),
        (50708, 2, "Pinhole"),
        (254, 4, 0),
        (50728, 5, (1, 1, 1)),
    ]:
        tags.tagtype[tag], tags[tag] = kind, value
    content = BytesIO()
    Image.frombytes("L", picture.size, bytes(mosaic)).save(content, "TIFF", tiffinfo=tags)
    grey, colour_filters = (struct.pack("<HHIH", 262, 3, 1, photometric) for photometric in (1, 32803))
    return content.getvalue().replace(grey, colour_filters, 1)


def picture_file(folder: Path, extension: str) -> bytes:
    """The quartered picture in a format that needs a program."""
    picture = quartered()
    if extension == "dng":
        return _raw(picture)
    if extension == "psd":
        header = struct.pack(">4sH6xHIIHH3IH", b"8BPS", 1, 3, picture.height, picture.width, 8, 3, 0, 0, 0, 0)
        return header + b"".join(plane.tobytes() for plane in picture.split())
    if extension == "svg":
        corners = [(x, y) for y in (0, 400) for x in (0, 600)]
        boxes = "".join(
            f'<rect x="{x}" y="{y}" width="600" height="400" fill="rgb{picture.getpixel((x, y))}"/>' for x, y in corners
        )
        label = '<text x="20" y="40" font-size="30">Ferry<tspan>man</tspan><tspan x="20" y="80">landing</tspan></text>'
        label += '<style>.st0{display:none}</style><g class="st0"><text>secretlayer</text></g>'
        return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1200 800">{boxes}{label}</svg>'.encode()
    picture.save(folder / "plain.png")
    subprocess.run(["vips", "copy", "plain.png", f"made.{extension}[effort=0]"], cwd=folder, check=True)
    return (folder / f"made.{extension}").read_bytes()


def e_book() -> bytes:
    """An EPUB with the quartered picture as its cover, two chapters, and things hidden in them."""
    content = BytesIO()
    chapter = """<html xmlns="http://www.w3.org/1999/xhtml"><head><title/></head>
        <body><h1>{}</h1><p class="shown">{}</p><script>secret()</script>
        <p hidden="">secret</p><p style="display: none">secret</p><p class="a unseen">secret</p></body></html>"""
    parts: dict[str, str | bytes] = {
        "mimetype": "application/epub+zip",
        "META-INF/container.xml": '<container><rootfiles><rootfile full-path="OPS/book.opf"/></rootfiles></container>',
        "OPS/book.opf": """<package><metadata><title>Crossings</title></metadata><manifest>
            <item id="c" href="cover.png" properties="cover-image"/>
            <item id="b" href="a%20b.xhtml"/><item id="z" href="../z.xhtml"/><item id="s" href="s.css"/>
            </manifest><spine><itemref idref="z"/><itemref idref="b"/></spine></package>""",
        "OPS/cover.png": encode_png(quartered()),
        "OPS/s.css": "@media print { .x { color: red } .shown { display: none } } /**/ .b, .unseen {display:none}",
        "OPS/a b.xhtml": chapter.format("Dusk", "Tollkeeper Müller"),
        "z.xhtml": chapter.format("Dawn", "The ferryman rowed at dawn."),
    }
    with ZipFile(content, "w") as book:
        for name, part in parts.items():
            book.writestr(name, part)
    return content.getvalue()
