"""The memory that a 400-megapixel TIFF takes, to a thumbnail and to a pyramid."""

import tempfile
import time
from pathlib import Path

import masters
from processes import Bench

SIDE = 20_000
FORMS = {
    "uncompressed strips": "",
    "one LZW strip": f"[compression=lzw,tile-height={SIDE}]",
    "Deflate tiles": "[compression=deflate,tile]",
}
STEPS = {
    "thumbnail": "/objects/bench:1/methods/getThumbnail",
    "pyramid": "/iiif/3/bench:1/0,0,512,512/max/0/default.jpg",
}


def measure(bench: Bench) -> None:
    photograph = masters.make(bench.work)["uncompressed TIFF"]
    print("| Master | To | Seconds | Peak MB, server and workers (target under 300) |\n|---|---|---|---|")
    for form, options in FORMS.items():
        with tempfile.TemporaryDirectory(dir=bench.work) as folder, bench.trilby() as trilby:
            master = Path(folder, "large.tif")
            masters.vips("embed", photograph, f"{master}{options}", 0, 0, SIDE, SIDE, "--extend", "mirror")
            trilby.ingest("bench:1", master)
            for step, path in STEPS.items():
                started = time.perf_counter()
                trilby.get(path)
                print(
                    f"| {form} | {step} | {time.perf_counter() - started:.1f} | {trilby.peak_bytes() / 1e6:.0f} |",
                    flush=True,
                )
            assert b"cannot be decoded" not in trilby.get("/objects/bench:1"), "the thumbnail was only a card"
