"""Real photographs and catalogue records, read in place from the folder that TRILBY_SHARED names."""

import os
from dataclasses import dataclass
from pathlib import Path

from helpers.markup import MODS, OAI, OAI_DC, Element, parse, serialise


@dataclass(frozen=True)
class Record:
    pid: str
    part: str
    """The multipart name that the record is sent under: `mods` or `dc`."""
    sent: bytes
    root: Element
    """The record itself, without any OAI wrapper."""


def is_available() -> bool:
    return "TRILBY_SHARED" in os.environ


def shared(path: str) -> Path:
    return (Path(os.environ["TRILBY_SHARED"]) / path).resolve(strict=True)


def files(folder: str, *suffixes: str) -> list[Path]:
    """The files at any depth in a folder of the corpus. Finding none is an error, or tests would pass on nothing."""
    found = sorted(path for path in shared(f"corpus/{folder}").rglob("*") if path.suffix.lower() in suffixes)
    assert found, f"corpus/{folder} has no file ending in {suffixes}"
    return found


def photographs() -> list[Path]:
    return files("records/csv", ".jpg") + files("images/exif", ".jpg")


def images() -> list[Path]:
    return files("images", ".jpg", ".tif", ".tiff", ".jp2", ".png", ".gif", ".webp", ".bmp")


def records() -> list[Record]:
    mods = [record for path in files("records/mods", ".xml") for record in _records_in(path, "mods", f"{MODS}mods")]
    dc = [record for path in files("records/oai_dc", ".xml") for record in _records_in(path, "dc", f"{OAI_DC}dc")]
    return mods + dc


def _records_in(path: Path, part: str, tag: str) -> list[Record]:
    """Splits an OAI-PMH page into its records. A file of one record is kept as it is, with any faults."""
    content = path.read_bytes()
    document = parse(content, forgiving=True)
    is_page = document.tag == f"{OAI}OAI-PMH"
    roots = document.findall(f".//{{*}}metadata/{tag}")
    assert roots, f"{path.name} holds no record"
    return [
        Record(f"corpus:{path.stem[:40]}-{number}", part, serialise(root) if is_page else content, root)
        for number, root in enumerate(roots)
    ]
