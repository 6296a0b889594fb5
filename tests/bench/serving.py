"""Requests a second under wrk: cached thumbnails against nginx, and IIIF against iipsrv."""

import os
import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

import load
import masters
from masters import HEIGHT, WIDTH
from processes import Bench, Service, free_port, listening

ROUNDS, SECONDS = 5, 4
TILE = 512
THUMBNAILS = [f"/objects/bench:{number}/methods/getThumbnail" for number in range(1000)]
IIPSRV = "/usr/lib/iipimage-server/iipsrv.fcgi"

Contender = tuple[str, list[Service], Callable[[int], list[str]]]
"""A name, its processes with the one that listens first, and the paths for each round."""


def compare(ours: Contender, theirs: Contender, connections: int, target: float) -> None:
    results: dict[str, list[tuple[float, float]]] = {ours[0]: [], theirs[0]: []}
    for round_number in range(ROUNDS):
        for name, services, paths in (ours, theirs):
            before = sum(service.cpu_seconds() for service in services)
            rate, count = load.read(services[0].port, paths(round_number), connections, SECONDS)
            results[name].append((rate, (sum(service.cpu_seconds() for service in services) - before) / count))
    for name, rounds in results.items():
        rate, cpu = median(rate for rate, _ in rounds), median(cpu for _, cpu in rounds)
        print(f"{name}: {rate:,.0f} requests/s, {cpu * 1e6:,.1f} µs of CPU each")
    ratios = [own / other for (own, _), (other, _) in zip(*results.values(), strict=True)]
    print(f"Ratio: {load.spread(ratios)} (target {target}x)", flush=True)


def add_photographs(bench: Bench, trilby: Service) -> list[bytes]:
    """Ingests the photographs, and returns their thumbnails, which are then in Trilby's cache."""
    photograph, chance = masters.make(bench.work)["uncompressed TIFF"], random.Random(1)
    for number in range(len(THUMBNAILS)):
        detail = bench.work / "details" / f"{number}.jpg"
        corner = chance.randrange(WIDTH - 1500), chance.randrange(HEIGHT - 1000)
        if not detail.exists():
            detail.parent.mkdir(exist_ok=True)
            masters.vips("crop", photograph, detail, *corner, 1500, 1000)
        trilby.ingest(f"bench:{number}", detail)
    return [trilby.get(path) for path in THUMBNAILS]


def thumbnails(bench: Bench) -> None:
    folder = bench.work / "thumbnails"
    folder.mkdir(exist_ok=True)
    with bench.trilby() as trilby, bench.nginx("", f"root {folder}; default_type image/jpeg;") as nginx:
        for number, thumbnail in enumerate(add_photographs(bench, trilby)):
            (folder / f"{number}.jpg").write_bytes(thumbnail)
        files = [f"/{number}.jpg" for number in range(len(THUMBNAILS))]
        print(f"Mean size: {sum(file.stat().st_size for file in folder.iterdir()) / len(files):,.0f} bytes")
        compare(("Trilby", [trilby], lambda _: THUMBNAILS), ("nginx", [nginx], lambda _: files), 32, 1.0)


@contextmanager
def iipsrv(bench: Bench, master: Path, cache_megabytes: int) -> Iterator[list[Service]]:
    """Starts iipsrv with one process for each core, behind nginx."""
    settings = {
        "FILESYSTEM_PREFIX": f"{master.parent}/",
        "MAX_IMAGE_CACHE_SIZE": str(cache_megabytes),
        "JPEG_QUALITY": "80",
    }
    with ExitStack() as stack:
        ports = [free_port() for _ in range(os.cpu_count() or 1)]
        servers = [
            stack.enter_context(listening([IIPSRV, "--bind", f"127.0.0.1:{port}"], port, **settings)) for port in ports
        ]
        upstream = f"upstream iip {{ least_conn; {' '.join(f'server 127.0.0.1:{port};' for port in ports)} }}"
        location = "fastcgi_pass iip; fastcgi_buffers 16 32k; "
        location += "fastcgi_param QUERY_STRING IIIF=$uri; fastcgi_param REQUEST_METHOD GET;"
        yield [stack.enter_context(bench.nginx(upstream, location)), *servers]


def compare_iiif(bench: Bench, requests: Callable[[int], list[str]], cache_megabytes: int, target: float) -> None:
    """iipsrv is given a pyramid TIFF. Trilby is given the plain one, and has built its own pyramid."""
    files = masters.make(bench.work)
    with bench.trilby() as trilby, iipsrv(bench, files["pyramid TIFF"], cache_megabytes) as peers:
        trilby.ingest("bench:1", files["uncompressed TIFF"])

        def contender(name: str, services: list[Service], prefix: str) -> Contender:
            assert services[0].get(f"{prefix}/0,0,512,512/512,/0/default.jpg").startswith(b"\xff\xd8")
            return name, services, lambda n: [f"{prefix}/{request}/0/default.jpg" for request in requests(n)]

        ours, theirs = contender("Trilby", [trilby], "/iiif/2/bench:1"), contender("iipsrv", peers, "/pyramid.tif")
        compare(ours, theirs, 16, target)


def grid(_round: int) -> list[str]:
    return [
        f"{x},{y},{min(side, WIDTH - x)},{min(side, HEIGHT - y)}/{-(-min(side, WIDTH - x) * TILE // side)},"
        for side in (TILE << level for level in range(4))
        for y in range(0, HEIGHT, side)
        for x in range(0, WIDTH, side)
    ]


def tiles(bench: Bench) -> None:
    compare_iiif(bench, grid, 500, 20)


def never_the_same(round_number: int) -> list[str]:
    chance = random.Random(round_number)
    sides = (chance.randrange(TILE, 4 * TILE) for _ in range(20_000))
    return [
        f"{chance.randrange(WIDTH - side)},{chance.randrange(HEIGHT - side)},{side},{side}/{TILE}," for side in sides
    ]


def regions(bench: Bench) -> None:
    compare_iiif(bench, never_the_same, 0, 1.2)
