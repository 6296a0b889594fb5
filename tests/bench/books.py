"""How much longer a book of 1,000 pages takes to open than one of 10, for each way of keeping the pages."""

import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import masters
from processes import Bench, Service

LENGTHS, BOOKS, ROUNDS = (10, 1000), 5, 100
WIDTH, HEIGHT = 1400, 2000


def page(bench: Bench, mark: int) -> Path:
    """Makes a page image that is unique to one book, so that no book finds its picture in the cache."""
    masters.vips("text", bench.work / "words.png", f"Book {mark}", "--dpi", 1200)
    masters.vips("gravity", bench.work / "words.png", bench.work / "page.jpg", "centre", WIDTH, HEIGHT)
    return bench.work / "page.jpg"


def as_datastreams(trilby: Service, pid: str, picture: Path, pages: int) -> None:
    trilby.create(pid=pid, title="Book", model="book")
    for number in range(1, pages + 1):
        trilby.put(pid, f"PAGE{number}", picture)


def as_objects(trilby: Service, pid: str, picture: Path, pages: int) -> None:
    trilby.create(pid=pid, title="Book", model="book")
    for number in range(1, pages + 1):
        trilby.create(pid=f"{pid}-{number}", title=f"Page {number}", part_of=pid, sequence=number)
        trilby.put(f"{pid}-{number}", "OBJ", picture)


def as_one_tiff(trilby: Service, pid: str, picture: Path, pages: int) -> None:
    tiff = picture.with_suffix(".tif")
    masters.vips("replicate", picture, f"{tiff}[page-height={HEIGHT},compression=ccittfax4,bitdepth=1]", 1, pages)
    trilby.create(pid=pid, title="Book", model="book")
    trilby.put(pid, "OBJ", tiff)


def opening(trilby: Service, pid: str) -> float:
    """The milliseconds that a reader waits for the page turner and its picture."""
    started = time.perf_counter()
    for method in ("viewPage", "getPageImage?pageID=1"):
        trilby.get(f"/objects/{pid}/methods/{method}")
    return 1000 * (time.perf_counter() - started)


def measure(bench: Bench) -> None:
    layouts: list[Callable[[Service, str, Path, int], None]] = [as_datastreams, as_objects, as_one_tiff]
    marks = iter(range(1000))
    with bench.trilby() as trilby:
        for layout in layouts:
            first: dict[int, list[float]] = {pages: [] for pages in LENGTHS}
            again: dict[int, list[float]] = {pages: [] for pages in LENGTHS}
            books = [(pages, next(marks)) for _ in range(BOOKS) for pages in LENGTHS]
            for pages, mark in books:
                layout(trilby, f"bench:{mark}", page(bench, mark), pages)
            for times in [first] + [again] * ROUNDS:
                for pages, mark in books:
                    times[pages].append(opening(trilby, f"bench:{mark}"))
            for name, times in (("first", first), ("again", again)):
                short, long = (median(times[pages]) for pages in LENGTHS)
                print(f"{layout.__name__}, {name}: {short:.2f} ms, {long:.2f} ms, {long / short:.2f}x", flush=True)
