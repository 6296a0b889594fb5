"""The two repositories that the scale is measured on. They are made once, and kept in the work folder."""

import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import load
import serving
from processes import Bench, Service, size_of, watching_memory

SMALL = int(os.environ.get("BENCH_OBJECTS", "100000"))
LARGE = 10 * SMALL
PER_BOX, COLLECTIONS, CLIENTS = 50, 10, 64


@dataclass(frozen=True)
class Holdings:
    data: Path
    pids: list[str]
    """The records' PIDs, in order of deposit. The first `SMALL` are the members of `bench:c1`."""

    def warm(self) -> None:
        """Reads the catalog and the index into the page cache."""
        for folder in ("catalog", "index"):
            for path in filter(Path.is_file, (self.data / folder).rglob("*")):
                with path.open("rb", buffering=0) as file:
                    while file.read(1 << 20):
                        pass


def add_collections(trilby: Service) -> None:
    for number in range(1, COLLECTIONS + 1):
        trilby.create(pid=f"bench:c{number}", title="Collection", model="collection")


def grow(bench: Bench, data: Path, pids: list[str], size: int) -> list[str]:
    with bench.trilby(data) as trilby, watching_memory(trilby) as samples:
        if not pids:
            add_collections(trilby)
            serving.add_photographs(bench, trilby)
        collections, started = range(2, COLLECTIONS + 1) if pids else range(1, 2), time.perf_counter()
        new = load.deposit(trilby.port, len(pids), size - len(pids), collections, CLIENTS)
        taken = time.perf_counter() - started
        trilby.await_quiet()
        late, cpu = time.perf_counter() - started - taken, trilby.cpu_seconds() / len(new)
    print(f"To {size:,} objects: {len(new) / taken:,.0f} deposits/s, and quiet {late:.0f} s later")
    print(f"Each took {cpu * 1e6:.0f} µs of CPU. Own memory: at most {max(samples):.0f} MB")
    sizes = {name: size_of(data / name) // size for name in ("journal", "catalog", "index")}
    print(f"Bytes an object: {sizes}", flush=True)
    return pids + new


def of_size(bench: Bench, size: int) -> Holdings:
    data, listed = bench.work / f"holdings-{size}", bench.work / f"holdings-{size}.txt"
    if not listed.exists():
        shutil.rmtree(data, ignore_errors=True)
        smaller = of_size(bench, SMALL) if size > SMALL else None
        if smaller:
            shutil.copytree(smaller.data, data)
        listed.write_text("\n".join(grow(bench, data, smaller.pids if smaller else [], size)))
    return Holdings(data, listed.read_text().split())
