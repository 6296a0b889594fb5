"""An object of every kind, and what each of its presentations must hold."""

from collections.abc import Callable
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from PIL import Image

from helpers import donations, recordings
from helpers.markup import parse
from helpers.pictures import bounds_of, decode, encode_png
from helpers.server import Part

Colour = tuple[int, int, int]
RED, GREEN, BLUE = (200, 30, 30), (30, 180, 60), (40, 60, 220)
BAND, PAPER, PAGE = (52, 78, 92), (244, 239, 229), (253, 251, 246)
PAPERS = Path(__file__).parents[3] / "api/src/demo/papers"
LABEL, DESCRIPTION = "The <mill> & pond", "Seen from the weir."


@dataclass(frozen=True)
class Result:
    media_type: str
    holds: Callable[[bytes], bool]
    needs: str | None = None
    """The optional program that is needed to make this result."""
    without: "Result | None" = None
    """The result that is expected instead when that program is missing."""


@dataclass(frozen=True)
class Kind:
    model: str
    file: tuple[str, bytes] | None
    thumb: Result
    preview: Result
    screen: Result
    audio: Result
    parts: dict[str, Part] = field(default_factory=dict)
    elsewhere: bytes | None = None
    """A picture that the object refers to, and does not hold."""


def share(colour: Colour, picture: Image.Image, tolerance: int = 30) -> float:
    """The fraction of a picture's pixels that are close to a colour."""
    counts = picture.convert("RGB").getcolors(picture.width * picture.height) or []
    close = sum(count for count, pixel in counts if _distance(pixel, colour) < tolerance)
    return close / (picture.width * picture.height)


def _distance(pixel: object, colour: Colour) -> int:
    assert isinstance(pixel, tuple)
    return int(max(abs(mine - wanted) for mine, wanted in zip(pixel, colour, strict=True)))


def swatch(colour: Colour, size: tuple[int, int] = (600, 400)) -> bytes:
    return encode_png(Image.new("RGB", size, colour))


def _shows(colour: Colour, least: float) -> Callable[[bytes], bool]:
    return lambda content: share(colour, decode(content)) >= least


def _is_card(content: bytes) -> bool:
    picture = decode(content)
    return share(PAPER, picture, 4) > 0.6 and 0.1 < share(BAND, picture, 4) < 0.2


def _is_lettered_page(content: bytes) -> bool:
    picture = decode(content)
    middle = picture.crop((picture.width // 8, picture.height // 12, picture.width * 7 // 8, picture.height // 2))
    return share(PAGE, picture, 4) > 0.4 and 0.5 < share(PAGE, middle) < 0.95


def _is_loud_then_silent(content: bytes) -> bool:
    picture = decode(content).convert("RGB")
    above_the_axis = picture.crop((0, 0, picture.width, picture.height // 3))
    bars = bounds_of(PAPER, above_the_axis.point(lambda value: value if value < 120 else 236))
    return bars is not None and bars[0] < 0.15 * picture.width and 0.45 < bars[2] / picture.width < 0.55


def _is_two_bars_one_twice_the_other(content: bytes) -> bool:
    picture = decode(content)
    first, second = (
        share(BAND, picture.crop((0, int(at * picture.height), picture.width, int(at * picture.height) + 1)), 8)
        for at in (0.21, 0.4)
    )
    return first > 0.1 and 1.8 < second / first < 2.2


def _says(text: str) -> Result:
    return Result("text/plain", lambda content: content.decode().startswith(text))


def _reads(text: str) -> Result:
    return Result("text/html", lambda content: text in " ".join(str(parse(content).xpath("string()")).split()))


def _speaks(*paragraphs: str) -> Result:
    """Expects speech of these paragraphs, checked by its duration, which is constant for the same words."""
    expected = recordings.seconds(recordings.speech("\n\n".join([LABEL, *paragraphs])))
    return Result("audio/mpeg", lambda content: abs(recordings.seconds(content) - expected) < 0.2, "espeak-ng")


def _sounds(pitch: int, seconds: int, media_type: str = "audio/mpeg") -> Callable[[bytes], bool]:
    return lambda content: (
        recordings.media_type(content) == media_type
        and abs(recordings.pitch(content) - pitch) < 4
        and abs(recordings.seconds(content) - seconds) < 0.3
    )


def _plays(seconds: int) -> Result:
    def holds(content: bytes) -> bool:
        codecs = [stream["codec_name"] for stream in recordings.probe(content)["streams"]]
        is_seekable = content.index(b"moov") < content.index(b"mdat")
        is_ours = share(BLUE, recordings.frame(content, seconds - 1)) > 0.6 and _sounds(440, seconds, "video/mp4")(
            content
        )
        return codecs == ["h264", "aac"] and is_seekable and is_ours

    return Result("video/mp4", holds, "ffmpeg")


def film() -> bytes:
    """A 20 s video in a format that no browser plays. The first 5 s are black, and the rest mostly blue."""
    picture = (
        "color=0x283cdc:s=320x240:d=20:r=10,drawbox=20:20:90:90:white:fill,drawbox=c=black:t=fill:enable='lt(t,5)'"
    )
    return recordings.make(".avi", f"-f lavfi -i {picture} -f lavfi -i sine=440:d=20 -c:v mpeg4 -c:a pcm_s16le")


def _zip() -> bytes:
    content = BytesIO()
    with ZipFile(content, "w") as archive:
        archive.writestr("a", "b")
    return content.getvalue()


def _is_printed_page(content: bytes) -> bool:
    picture = decode(content)
    return share((255, 255, 255), picture) > 0.9 and share((0, 0, 0), picture, 220) > 0


def _donated_kinds() -> list[Kind]:
    with TemporaryDirectory() as folder:
        text, workbook = (donations.office_file(Path(folder), extension) for extension in ("docx", "xlsx"))
    page = Result("image/jpeg", _is_printed_page, "libreoffice-nogui", Result("image/jpeg", _shows(PAPER, 0.6)))
    cover, dawn = Result("image/png", _shows((220, 30, 30), 0.2)), "The ferryman rowed at dawn."
    opening = Result("text/plain", lambda content: dawn in content.decode())
    return [
        Kind(
            "document",
            ("a.docx", text),
            page,
            opening,
            _reads(dawn),
            _speaks("The ferry <b>", dawn, "Tollkeeper\tMüller"),
        ),
        Kind(
            "spreadsheet",
            ("a.xlsx", workbook),
            page,
            opening,
            _reads(dawn),
            _speaks("Crossings", f"{dawn}\tTollkeeper\nMüller"),
        ),
        Kind(
            "epub",
            ("a.epub", donations.e_book()),
            cover,
            opening,
            _reads(dawn),
            _speaks("Dawn", dawn, "Dusk", "Tollkeeper Müller"),
        ),
    ]


def every_kind() -> list[Kind]:
    described, card = _speaks(DESCRIPTION), Result("image/png", _is_card)
    red, page = Result("image/png", _shows(RED, 0.99)), Result("image/png", _is_lettered_page)
    leaf, mosaic = Result("image/jpeg", _shows(GREEN, 0.99)), Result("image/jpeg", _shows(RED, 0.99))
    tone = recordings.make(".flac", "-f lavfi -i sine=660:d=15,apad=whole_dur=30")
    whole = Result("audio/mpeg", _sounds(660, 30), "ffmpeg", Result("audio/flac", lambda content: content == tone))
    story = "Le café était fermé à Noël, et le moulin aussi."
    tei = f"<TEI.2><teiHeader/><text><body><div1><head>Hiver</head><p>{story}</p></div1></body></text></TEI.2>"
    title = "Papiers du moulin et du café"
    ead = f"<ead><archdesc><did><unittitle>{title}</unittitle><abstract>{story}</abstract></did></archdesc></ead>"
    html = f"<!DOCTYPE html><body style='background:rgb{GREEN}'><script>x()</script><p>{story}"
    rules = "These rules say where a boat may lie, how fast she may go, and what she owes"
    return [
        Kind("image", ("a.png", swatch(RED)), red, red, red, described),
        Kind("referenced-image", None, red, red, red, described, elsewhere=swatch(RED)),
        *_donated_kinds(),
        Kind(
            "video",
            ("a.avi", film()),
            Result("image/jpeg", _shows(BLUE, 0.7), "ffmpeg", Result("image/jpeg", _shows(PAPER, 0.6))),
            _plays(10),
            _plays(20),
            Result("audio/mpeg", _sounds(440, 20), "ffmpeg"),
        ),
        Kind(
            "sound",
            ("a.flac", tone),
            Result("image/png", _is_loud_then_silent),
            Result("audio/mpeg", _sounds(660, 10), "ffmpeg"),
            whole,
            whole,
        ),
        Kind(
            "pdf",
            ("a.pdf", (PAPERS / "by-laws.pdf").read_bytes()),
            Result("image/jpeg", _shows((31, 87, 115), 0.15)),
            _says(rules),
            _reads("faster than the harbour master can walk."),
            Result("audio/mpeg", lambda content: recordings.seconds(content) > 30, "espeak-ng"),
        ),
        Kind("tei", ("a.xml", tei.encode()), page, _says(story), _reads(story), _speaks("Hiver", story)),
        Kind("text", ("a.txt", story.encode("cp1252")), page, _says(story), _reads(story), _speaks(story)),
        Kind(
            "book",
            None,
            leaf,
            leaf,
            leaf,
            _speaks("First words."),
            {"PAGE10": swatch(BLUE), "PAGE2": swatch(GREEN), "TEXT2": b"First words."},
        ),
        Kind(
            "dataset",
            ("a.csv", "Mill;Tons\nÉtang;1,5\nWeir;3\n".encode("utf-16")),
            Result("image/png", _is_two_bars_one_twice_the_other),
            Result("text/csv", lambda content: content.decode() == 'Mill,Tons\r\nÉtang,"1,5"\r\nWeir,3\r\n'),
            _reads("Étang1,5 Weir3"),
            _speaks(DESCRIPTION, "A table of 2 rows and 2 columns.\nMill.\nTons, from 1.5 to 3."),
        ),
        Kind(
            "webpage",
            ("a.html", html.encode()),
            Result("image/png", _shows(GREEN, 0.8), "chromium", card),
            _says(story),
            _reads(story),
            _speaks(story),
        ),
        Kind("collection", None, mosaic, mosaic, _reads("A member"), described, {"model": "collection"}),
        Kind("compound", None, mosaic, mosaic, _reads("A part"), described, {"model": "compound"}),
        Kind("serial", None, mosaic, mosaic, _reads("A part"), described, {"model": "serial"}),
        Kind("ead", ("a.xml", ead.encode()), page, _says(story), _reads(story), _speaks(title, story)),
        Kind("creator", None, card, _says(DESCRIPTION), _reads(DESCRIPTION), described, {"model": "creator"}),
        Kind("generic", ("a.zip", _zip()), card, _says(DESCRIPTION), _reads(DESCRIPTION), described),
    ]
