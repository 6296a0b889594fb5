"""The first derivative of each master, against libvips in process."""

import math
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import geometric_mean, median

import masters
from processes import Bench, Service

ROUNDS = 7
TARGETS = {200: 1.3, 1280: 1.1}

Seconds = tuple[float, float]
"""Of CPU, and on the wall."""


@contextmanager
def libvips(python: Path, threads: int) -> Iterator[Callable[[Path, int], Seconds]]:
    command = [str(python), str(Path(__file__).with_name("vips_peer.py"))]
    environment = os.environ | {"VIPS_CONCURRENCY": str(threads), "VIPS_WARNING": "0"}
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:
        questions, answers = peer.stdin, peer.stdout
        assert questions
        assert answers
        print(f"libvips {answers.readline().strip()}, {threads} thread(s)")

        def thumbnail(master: Path, size: int) -> Seconds:
            print(size, master, file=questions, flush=True)
            cpu, wall = map(float, answers.readline().split())
            return cpu, wall

        yield thumbnail


def ours(trilby: Service, pid: str, size: int, round_number: int) -> Seconds:
    """Times one derivative. Each round asks for a width one pixel larger, so that the cache cannot answer."""
    cpu, wall = trilby.cpu_seconds(), time.perf_counter()
    picture = trilby.get(f"/iiif/3/{pid}/full/{size + round_number},/0/default.jpg")
    wall = time.perf_counter() - wall
    assert picture.startswith(b"\xff\xd8")
    # The cache is written after the answer is sent, and that is our work too.
    time.sleep(0.05)
    return trilby.cpu_seconds() - cpu, wall


def medians(rounds: list[Seconds]) -> Seconds:
    return median(cpu for cpu, _ in rounds), median(wall for _, wall in rounds)


def measure(bench: Bench) -> None:
    files = masters.make(bench.work)
    with ExitStack() as stack:
        builds = [bench.work / name / "bin/python" for name in ("vips-system", "vips-wheel")]
        peers = [
            stack.enter_context(libvips(build, threads)) for build in builds for threads in (1, os.cpu_count() or 1)
        ]
        trilby = stack.enter_context(bench.trilby())
        for number, master in enumerate(files.values()):
            trilby.ingest(f"bench:{number}", master)
        for size, target in TARGETS.items():
            print(
                f"\n| {size} px | CPU ms | libvips | ratio | wall ms | libvips | ratio |\n|---|---|---|---|---|---|---|"
            )
            ratios = []
            for number, (name, master) in enumerate(files.items()):
                rounds = [
                    [ours(trilby, f"bench:{number}", size, n), *(peer(master, size + n) for peer in peers)]
                    for n in range(ROUNDS)
                ]
                (cpu, wall), *others = (medians(list(column)) for column in zip(*rounds, strict=True))
                best_cpu, best_wall = min(cpu for cpu, _ in others), min(wall for _, wall in others)
                assert math.isfinite(best_cpu), f"no build of libvips reads {name}"
                ratios.append((best_cpu / cpu, best_wall / wall))
                pairs = (
                    f"{own * 1e3:.0f} | {best * 1e3:.0f} | {best / own:.2f}"
                    for own, best in ((cpu, best_cpu), (wall, best_wall))
                )
                print(f"| {name} | {' | '.join(pairs)} |", flush=True)
            print(f"\nCPU, geometric mean: {geometric_mean(cpu for cpu, _ in ratios):.2f}x (target {target}x)")
            print(f"Wall, worst master: {min(wall for _, wall in ratios):.2f}x (target 0.9x)")
