"""One 24-megapixel photograph, in each form that archives keep masters in."""

import subprocess
from pathlib import Path

PHOTOGRAPH = "/usr/share/backgrounds/Kleiber_by_Lukas_Baubkus.jpg"
WIDTH, HEIGHT = 6000, 4000

# Each master's file name, and the options that libvips saves it with.
SAVED = {
    "baseline JPEG": ("baseline.jpg", "[Q=90]"),
    "progressive JPEG": ("progressive.jpg", "[Q=90,interlace]"),
    "uncompressed TIFF": ("plain.tif", ""),
    "LZW TIFF": ("lzw.tif", "[compression=lzw,predictor=horizontal]"),
    "PNG": ("master.png", ""),
    "pyramid TIFF": ("pyramid.tif", "[tile,pyramid,compression=jpeg,Q=85,tile-width=512,tile-height=512]"),
}


def vips(*arguments: object) -> None:
    subprocess.run(["vips", *map(str, arguments)], check=True)


def make(work: Path) -> dict[str, Path]:
    folder = work / "masters"
    masters = {name: folder / file for name, (file, _) in SAVED.items()} | {"tiled JPEG 2000": folder / "tiled.jp2"}
    if not (folder / "done").exists():
        folder.mkdir(parents=True, exist_ok=True)
        pixels = folder / "pixels.ppm"
        vips("thumbnail", PHOTOGRAPH, f"{pixels}[strip]", WIDTH, "--height", HEIGHT, "--crop", "centre")
        for name, (_, options) in SAVED.items():
            vips("copy", pixels, f"{masters[name]}{options}")
        jpeg2000 = ["-t", "1024,1024", "-n", "6", "-r", "10", "-I", "-p", "RPCL"]
        command = ["opj_compress", "-i", str(pixels), "-o", str(masters["tiled JPEG 2000"]), *jpeg2000]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        (folder / "done").touch()
    return masters
