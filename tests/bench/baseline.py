"""This build against another, such as the last release: the work of the other parts, in short rounds that alternate."""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

import books
import deposits
import derivatives
import fixity
import holdings
import load
import masters
import migration
import scale
import serving
from processes import TOKEN, Bench, Service

ROUNDS = 11

Timing = Callable[[], float]
"""Does the work once, and returns how long it took in any unit."""


def both(bench: Bench) -> list[Bench]:
    if "BENCH_BASELINE" not in os.environ:
        sys.exit("Name the build to compare with in BENCH_BASELINE")
    return [Bench(Path(os.environ["BENCH_BASELINE"]).resolve(), bench.work), bench]


@contextmanager
def servers(bench: Bench, data: Path | None = None) -> Iterator[list[Service]]:
    """The baseline and this build, each on a copy of `data` if that is given."""
    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory(dir=bench.work))) for _ in range(2)]
        for folder in folders if data else []:
            shutil.copytree(str(data), folder, dirs_exist_ok=True)
        yield [stack.enter_context(build.trilby(folder)) for build, folder in zip(both(bench), folders, strict=True)]


def compare(name: str, timings: list[Timing], rounds: int = ROUNDS) -> None:
    """The first round fills caches and is not counted. The two builds take turns at going first."""
    ratios = []
    for number in range(1 + rounds):
        taken = {side: timings[side]() for side in ((0, 1), (1, 0))[number % 2]}
        ratios.append(taken[1] / taken[0])
    print(f"{name}: takes {load.spread(ratios[1:])}", flush=True)


def reading(trilby: Service, paths: Callable[[], list[str]]) -> float:
    return 1 / load.read(trilby.port, paths(), scale.CONNECTIONS, 1)[0]


def requests(bench: Bench) -> None:
    # The baseline fills it, as an older build cannot open a newer one's folder.
    held = holdings.of_size(both(bench)[0], holdings.SMALL)
    with servers(bench, held.data) as pair:
        sites = [replace(scale.Site.of(held, trilby), seconds=1) for trilby in pair]

        def cost(work: Callable[[scale.Site], float], site: scale.Site) -> float:
            return 1 / work(site)

        for name, work in scale.WORKS.items():
            compare(name, [partial(cost, work, site) for site in sites], 7)


def pictures(bench: Bench) -> None:
    files = masters.make(bench.work)
    with servers(bench) as pair:

        def first(trilby: Service, pid: str, size: int) -> Timing:
            numbers = count()
            return lambda: derivatives.ours(trilby, pid, size, next(numbers))[0]

        for number, (name, master) in enumerate(files.items()):
            for trilby in pair:
                trilby.ingest(f"bench:{number}", master)
            for size in derivatives.TARGETS:
                compare(f"{name}, {size} px, CPU", [first(trilby, f"bench:{number}", size) for trilby in pair])

        def iiif(trilby: Service, requests: Callable[[int], list[str]]) -> Timing:
            numbers = count()
            return partial(reading, trilby, lambda: [f"{image}/{it}/0/default.jpg" for it in requests(next(numbers))])

        image = f"/iiif/2/bench:{list(files).index('uncompressed TIFF')}"
        for trilby in pair:
            trilby.get(f"{image}/0,0,512,512/512,/0/default.jpg")
        compare("Tiles", [iiif(trilby, serving.grid) for trilby in pair])
        compare("Regions", [iiif(trilby, serving.never_the_same) for trilby in pair])

        def opening(trilby: Service, pid: str) -> float:
            return median(books.opening(trilby, pid) for _ in range(100))

        for layout in (books.as_datastreams, books.as_objects, books.as_one_tiff):
            pid = f"bench:{layout.__name__}"
            for trilby in pair:
                layout(trilby, pid, books.page(bench, 1), 1000)
                trilby.await_quiet()
            compare(f"Opening a book again, {layout.__name__}", [partial(opening, trilby, pid) for trilby in pair])


def command(build: Bench, trilby: Service, *words: str) -> list[str]:
    return [str(build.binary), *words, "--server", f"http://127.0.0.1:{trilby.port}", "--token", TOKEN]


def storage(bench: Bench) -> None:
    builds = both(bench)
    compare("Creates", [partial(lambda build: 1 / deposits.create_rate(build, 2)[0], build) for build in builds], 7)
    with tempfile.TemporaryDirectory(dir=bench.work) as folder:
        file, store = Path(folder, "file"), Path(folder, "store")

        def upload(build: Bench) -> float:
            with build.trilby() as trilby:
                trilby.create(pid="bench:1", title="Film")
                return deposits.timed(deposits.curl(trilby, deposits.FILM, "-T", str(file)))

        def migrate(build: Bench) -> float:
            with build.trilby() as trilby:
                return deposits.timed(command(build, trilby, "migrate", str(store)))

        deposits.write_noise(file, deposits.UPLOAD_BYTES // 4)
        compare("An upload", [partial(upload, build) for build in builds])
        migration.generate(store, migration.OBJECTS // 10)
        compare("A migration", [partial(migrate, build) for build in builds], 7)

        for name, (number, size) in fixity.STORES.items():
            with servers(bench) as pair:
                for index in range(number // 4):
                    file.write_bytes(random.randbytes(32) + bytes(size))
                    for trilby in pair:
                        trilby.ingest(f"bench:{index}", file)
                for trilby in pair:
                    trilby.await_quiet()
                audits = [command(build, trilby, "verify") for build, trilby in zip(builds, pair, strict=True)]
                compare(f"An audit of a quarter of {name}", [partial(deposits.timed, audit) for audit in audits])

    held = holdings.of_size(builds[0], holdings.SMALL)

    def rebuild(build: Bench) -> float:
        with tempfile.TemporaryDirectory(dir=bench.work) as data:
            shutil.copytree(held.data, data, dirs_exist_ok=True, ignore=shutil.ignore_patterns("catalog", "index"))
            subprocess.run(["sync"], check=True)
            started = time.perf_counter()
            with build.trilby(Path(data)) as trilby:
                trilby.await_ready()
                taken = time.perf_counter() - started
                assert json.loads(trilby.get("/search?format=json&q=item1"))["total"] == 1
            return taken

    compare("Rebuilding the catalog and the index", [partial(rebuild, build) for build in builds], 3)
