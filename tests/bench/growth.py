"""Work whose cost must grow no faster than the job: each is measured at two sizes."""

import json
import random
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median
from urllib.parse import quote, urlencode

import holdings
import load
import serving
import stalls
from processes import Bench, Service, seconds, size_of

MEMBERS = "SELECT ?o {{ ?o <fedora-rels-ext:isMemberOfCollection> <info:fedora/{}> }}"
COLLECTION_PAGE = """SELECT DISTINCT ?object ?title FROM <#ri> WHERE {{
    ?object ?link <info:fedora/{}> ; <fedora-model:label> ?title ; <fedora-model:state> <fedora-model:Active> .
    FILTER(sameTerm(?link, <fedora-rels-ext:isMemberOfCollection>) || sameTerm(?link, <fedora-rels-ext:isMemberOf>))
}} ORDER BY ?title LIMIT 12"""


def report(name: str, sizes: tuple[int, int], cost: Callable[[int], float], unit: str = "ms") -> None:
    small, large = map(cost, sizes)
    figures = f"{small:,.1f} {unit} at {sizes[0]:,} and {large:,.1f} at {sizes[1]:,}"
    print(f"{name}: {figures}, {large / small:.1f}x for {sizes[1] // sizes[0]}x", flush=True)


def milliseconds(request: Callable[[], object], rounds: int) -> float:
    return 1e3 * median(seconds(request) for _ in range(rounds))


def prose(size: int) -> bytes:
    return " ".join(f"w{int(50_000 ** random.random()):x}q" for _ in range(size // 4))[:size].encode()


def add_text(trilby: Service, pid: str, text: bytes) -> None:
    trilby.create(pid=pid, title="Diary", collection="bench:c1")
    trilby.send("PUT", f"/objects/{pid}/datastreams/OBJ?filename=diary.txt", text)


def snippets(bench: Bench) -> None:
    """Twenty hits whose match is the last word of their texts, and then a rule on their collection."""
    rule_cpu = {}

    def cost(size: int) -> float:
        with bench.trilby() as trilby:
            holdings.add_collections(trilby)
            for number in range(20):
                add_text(trilby, f"bench:{number}", prose(size) + b" millrace")
            trilby.await_quiet()
            search = partial(trilby.get, "/search?format=json&q=millrace")
            if search().count(b"<mark>millrace</mark>") != 20:
                raise RuntimeError("A snippet is missing")
            taken, before = milliseconds(search, 51), trilby.cpu_seconds()
            trilby.send("PUT", "/objects/bench:c1/access", stalls.CLOSED)
            trilby.await_quiet()
            rule_cpu[size] = 1e3 * (trilby.cpu_seconds() - before)
            return taken

    report("A search with snippets, by bytes in each text", (10_000, 1_000_000), cost)
    report("The CPU time of a rule on them", (10_000, 1_000_000), rule_cpu.__getitem__)


def texts(bench: Bench) -> None:
    """Building the index again, until every text has been read."""

    def add(trilby: Service, numbers: range) -> None:
        for number in numbers:
            add_text(trilby, f"bench:{number}", prose(1000) + b" millrace")

    def cost(count: int) -> float:
        with tempfile.TemporaryDirectory(dir=bench.work) as data:
            with bench.trilby(Path(data)) as trilby, ThreadPoolExecutor() as pool:
                holdings.add_collections(trilby)
                list(pool.map(lambda first: add(trilby.again(), range(first, count, 4)), range(4)))
            shutil.rmtree(Path(data, "index"))
            with bench.trilby(Path(data)) as trilby:
                if stalls.found(trilby, "millrace") != count:
                    raise RuntimeError("A text is missing")
                return trilby.cpu_seconds()

    report("The CPU time of a backlog of texts", (5_000, 50_000), cost, "s")


def depth(bench: Bench) -> None:
    """A rule on the top of a chain of collections, with 200 objects at its foot, until all are listed as deleted."""

    def cost(levels: int) -> float:
        with bench.trilby() as trilby:
            holdings.add_collections(trilby)
            for _ in range(201):
                trilby.create(title="Other", collection="bench:c2")
            above = "bench:c1"
            for level in range(1, levels):
                trilby.create(pid=f"bench:l{level}", title="Level", model="collection", collection=above)
                above = f"bench:l{level}"
            for _ in range(200):
                trilby.create(title="The mill pond", collection=above)
            trilby.await_quiet()
            before = trilby.cpu_seconds()
            trilby.send("PUT", "/objects/bench:c1/access", stalls.CLOSED)
            while not stalls.passed_down(trilby):
                time.sleep(0.2)
            return 1e3 * (trilby.cpu_seconds() - before)

    report("The CPU time of a rule over 200 objects, by depth", (20, 200), cost)


def datastreams(bench: Bench) -> None:
    def cost(count: int) -> float:
        with tempfile.TemporaryDirectory(dir=bench.work) as data:
            with bench.trilby(Path(data)) as trilby:
                trilby.send("POST", "/fedora/objects/bench:1", b"")
                for number in range(count):
                    trilby.send("POST", f"/fedora/objects/bench:1/datastreams/D{number}?controlGroup=M", b"%d" % number)
            return size_of(Path(data, "catalog")) / 1e6

    report("The catalog, by datastreams added one by one", (100, 1000), cost, "MB")


def queries(bench: Bench) -> None:
    def risearch(query: str) -> str:
        return "/fedora/risearch?" + urlencode({"type": "tuples", "lang": "sparql", "format": "CSV", "query": query})

    paths = {
        "findObjects with no match": f"/fedora/objects?pid=true&resultFormat=xml&terms={quote('*millrace*')}",
        "A collection's members": risearch(MEMBERS.format("bench:c1")),
        "Islandora's collection page": risearch(COLLECTION_PAGE.format("bench:c1")),
        "The same for a collection of 100": risearch(COLLECTION_PAGE.format("bench:c2")),
    }
    sizes = (5_000, 50_000)
    with bench.trilby() as small, bench.trilby() as large:
        servers = dict(zip(sizes, (small, large), strict=True))
        for size, trilby in servers.items():
            holdings.add_collections(trilby)
            load.deposit(trilby.port, 0, size, range(1, 2), holdings.CLIENTS)
            load.deposit(trilby.port, size, 100, range(2, 3), holdings.CLIENTS)
            trilby.await_quiet()
            if trilby.get(paths["A collection's members"]).count(b"\n") != size + 1:
                raise RuntimeError("A member is missing")
        for name, path in paths.items():
            # The sizes take turns, as the machine's speed drifts.
            rounds = [[seconds(partial(trilby.get, path)) for trilby in servers.values()] for _ in range(21)]
            taken = {size: 1e3 * median(times) for size, *times in zip(sizes, *rounds, strict=True)}
            report(f"{name}, by objects", sizes, taken.__getitem__)


def forgetting(bench: Bench) -> None:
    """How many thumbnails have to be made again after another object has been purged and compacted away."""
    with tempfile.TemporaryDirectory(dir=bench.work) as data, bench.trilby(Path(data)) as trilby:
        serving.add_photographs(bench, trilby)

        def entries() -> set[Path]:
            return {path for path in Path(data, "cache").rglob("*") if path.is_file()}

        for purged in (range(1), range(1, 101)):
            before = entries()
            for number in purged:
                trilby.send("DELETE", f"/objects/bench:{number}?purge=true", None)
            trilby.send("POST", "/compaction", None)
            while json.loads(trilby.send("GET", "/compaction", None, as_staff=True))["busy"]:
                time.sleep(0.1)
            print(f"Purging {len(purged)} removed {len(before - entries())} of {len(before):,} entries", flush=True)
