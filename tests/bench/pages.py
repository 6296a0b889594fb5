"""Words on pages: searching inside a book, reading ALTO, and grouping a search's hits by work."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import growth
import masters
from processes import Bench, Service, seconds, watching_memory

HITS, ALTO_PAGES, WORKS, PAGES_PER_WORK = 10, 5000, 1000, 100
FIRST_WORD = re.compile(rb'(<String\b[^>]*?\sCONTENT=")[^"]*')


def scan(bench: Bench) -> tuple[bytes, bytes]:
    """A page of prose as a JPEG, with what Tesseract makes of it or else the ALTO file that BENCH_ALTO names."""
    prose = " ".join(Path("/usr/share/common-licenses/Apache-2.0").read_text().split()[:500])
    words, page = bench.work / "words.png", bench.work / "page.jpg"
    masters.vips("text", words, prose, "--dpi", 200, "--width", 1400, "--font", "serif 12")
    masters.vips("invert", words, page)
    if chosen := os.environ.get("BENCH_ALTO"):
        return page.read_bytes(), Path(chosen).read_bytes()
    recognised = subprocess.run(["tesseract", page, "-", "alto"], check=True, capture_output=True)
    return page.read_bytes(), recognised.stdout


def beginning_with(word: str, alto: bytes) -> bytes:
    return FIRST_WORD.sub(rb"\1" + word.encode(), alto, count=1)


def as_datastreams(trilby: Service, pid: str, picture: bytes, texts: list[bytes]) -> None:
    pages = {f"PAGE{number}": picture for number in range(1, len(texts) + 1)}
    trilby.submit({"pid": pid, "title": "Book"}, pages | {f"ALTO{at}": text for at, text in enumerate(texts, 1)})


def as_objects(trilby: Service, pid: str, picture: bytes, texts: list[bytes]) -> None:
    trilby.create(pid=pid, title="Book", model="book")
    for number, text in enumerate(texts, 1):
        trilby.submit({"title": "Page", "part_of": pid, "sequence": number}, {"OBJ": picture, "ALTO": text})


def in_turns(requests: list[Callable[[], object]], rounds: int) -> list[float]:
    """Each request's median in milliseconds. They take turns, so that a busy moment slows all alike."""
    times = [[seconds(request) for request in requests] for _ in range(rounds)]
    return [1e3 * median(column) for column in zip(*times, strict=True)]


def inside(bench: Bench) -> None:
    picture, alto = scan(bench)
    with bench.trilby() as trilby:
        for layout in (as_datastreams, as_objects):
            searches: list[Callable[[], object]] = []
            for pages in (10, 1000):
                pid = f"bench:{layout.__name__}{pages}"
                words = [f"p{at}{pid[9]}{pages}" + ("" if at % (pages // HITS) else "-quokka") for at in range(pages)]
                layout(trilby, pid, picture, [beginning_with(word, alto) for word in words])
                trilby.await_quiet()
                searches.append(search := partial(trilby.get, f"/iiif/search/2/{pid}?q=quokka"))
                if search().count(b"#xywh=") != HITS:
                    raise RuntimeError("A hit or its box is missing")
            short, long = in_turns(searches, 201)
            print(f"{layout.__name__}: {short:.1f} ms in 10 pages, {long:.1f} in 1,000: {long / short:.2f}x")


def alto(bench: Bench) -> None:
    """From starting a server that has no index until the last page is found, against the peer's own clock."""
    picture, page = scan(bench)
    texts = [beginning_with(f"p{number}q", page) for number in range(ALTO_PAGES)]
    with tempfile.TemporaryDirectory(dir=bench.work) as folder:
        data, files = Path(folder, "data"), Path(folder, "files")
        files.mkdir()
        for number, text in enumerate(texts):
            (files / f"{number}.xml").write_bytes(text)
        with bench.trilby(data) as trilby:
            for first in range(0, ALTO_PAGES, 250):
                as_datastreams(trilby, f"bench:{first}", picture, texts[first : first + 250])
        last_words = "+OR+".join(f"p{number}q" for number in range(249, ALTO_PAGES, 250))

        def ours() -> tuple[float, float]:
            shutil.rmtree(data / "index")
            started = time.perf_counter()
            with bench.trilby(data) as trilby:
                while json.loads(trilby.get(f"/search?format=json&limit=1&q={last_words}"))["total"] < ALTO_PAGES / 250:
                    time.sleep(0.02)
                return time.perf_counter() - started, trilby.cpu_seconds()

        def theirs(turn: int) -> float:
            peer = [bench.work / "lxml/bin/python", Path(__file__).with_name("lxml_peer.py")]
            return float(subprocess.check_output([*peer, files, f"{folder}/{turn}.db"]))

        rounds = [(*ours(), theirs(turn)) for turn in range(5)]
    taken, cpu, peer = (median(column) for column in zip(*rounds, strict=True))
    print(
        f"{ALTO_PAGES:,} pages of {len(page) // 1000} kB: {taken:.2f} s ({cpu:.2f} of CPU), and {peer:.2f} s with lxml"
    )
    print(f"{peer / taken:.1f}x as fast, and {peer / cpu:.1f}x by CPU time")


def grouping(bench: Bench) -> None:
    """Each page is an object with a text of its own, which gives grouping the most to do."""

    def add(trilby: Service, work: int) -> None:
        trilby.create(pid=f"bench:{work}", title="Book", model="book")
        for number in range(1, PAGES_PER_WORK + 1):
            trilby.submit(
                {"title": "Page", "part_of": f"bench:{work}", "sequence": number}, {"OCR": growth.prose(1500)}
            )

    data = bench.work / "pages"
    if not data.exists():
        with bench.trilby(bench.work / "pages-so-far") as trilby, ThreadPoolExecutor(16) as pool:
            list(pool.map(lambda work: add(trilby.again(), work), range(WORKS)))
        (bench.work / "pages-so-far").rename(data)
    with bench.trilby(data) as trilby, watching_memory(trilby) as samples:
        trilby.await_quiet()
        for query in ("w1q", "w40q", "w4000q", "w40q+w50q", "%22w1q+w2q%22"):
            total = json.loads(trilby.get(f"/search?format=json&q={query}"))["total"]
            for form in ("html", "json"):
                paths = [f"/search?format={form}&group={group}&q={query}" for group in ("none", "work")]
                apart, grouped = in_turns([partial(trilby.get, path) for path in paths], 51)
                figures = f"{apart:.1f} ms, and {grouped:.1f} grouped: {grouped / apart:.2f}x"
                print(f"{query} on {total:,} pages, as {form}: {figures}", flush=True)
        print(f"Own memory: at most {max(samples):.0f} MB, or {trilby.peak_bytes() / 1e6:.0f} with mapped files")
