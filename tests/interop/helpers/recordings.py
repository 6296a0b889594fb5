"""Making and checking sound and video, with ffmpeg and espeak-ng run directly."""

import json
import subprocess
from array import array
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from helpers.pictures import decode
from helpers.server import Json

RATE = 8000


def make(suffix: str, arguments: str, *inputs: bytes) -> bytes:
    """What ffmpeg writes to a file with this suffix. The arguments can name the inputs as `0`, `1` and so on."""
    with TemporaryDirectory() as folder:
        for number, content in enumerate(inputs):
            Path(folder, str(number)).write_bytes(content)
        subprocess.run(
            ["ffmpeg", "-v", "error", "-nostdin", *arguments.split(), f"out{suffix}"], cwd=folder, check=True
        )
        return Path(folder, f"out{suffix}").read_bytes()


def probe(content: bytes) -> Json:
    with TemporaryDirectory() as folder:
        Path(folder, "in").write_bytes(content)
        command = ["ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams", "in"]
        facts: Json = json.loads(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)
        return facts


def media_type(content: bytes) -> str:
    container = probe(content)["format"]["format_name"].partition(",")[0]
    return {"mp3": "audio/mpeg", "wav": "audio/wav", "flac": "audio/flac", "mov": "video/mp4"}[container]


def seconds(content: bytes) -> float:
    return len(_samples(content)) / RATE


def pitch(content: bytes) -> float:
    """The frequency of a steady tone in hertz, measured from 1 s to 2 s."""
    return sum(before < 0 <= after for before, after in pairwise(_samples(content)[RATE : 2 * RATE]))


def frame(content: bytes, second: float) -> Image.Image:
    return decode(make(".png", f"-ss {second} -i 0 -frames:v 1", content))


def speech(text: str) -> bytes:
    command = ["espeak-ng", "-s", "160", "-v", "en", "--stdout", text]
    return subprocess.run(command, check=True, capture_output=True).stdout


def _samples(content: bytes) -> list[int]:
    return array("h", make(".raw", f"-i 0 -ac 1 -ar {RATE} -f s16le", content)).tolist()
