"""What a large job does to everyone else: a rule on a large collection, and a stream of large pictures."""

import json
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median, quantiles

import holdings
import load
import masters
from helpers.postgres import postgres
from processes import Bench, Service, seconds

CLOSED, OPEN = b'{"view": "staff", "apply_to_members": true}', b"{}"


@contextmanager
def repeating(request: Callable[[], object], pause: float) -> Iterator[list[float]]:
    """Makes a request over and over on another thread, and collects its seconds. Any failure is raised at the end."""
    taken: list[float] = []
    failures: list[Exception] = []
    done = threading.Event()

    def repeat() -> None:
        while not done.wait(pause):
            try:
                taken.append(seconds(request))
            except RuntimeError as failure:
                failures.append(failure)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield taken
    finally:
        done.set()
        thread.join()
    if failures:
        raise RuntimeError(f"{len(failures)} requests failed, first with {failures[0]}")


def found(trilby: Service, query: str = "") -> int:
    return int(json.loads(trilby.get(f"/search?format=json&q={query}"))["total"])


def passed_down(trilby: Service) -> bool:
    """Whether the backlog is finished. Only then does a harvest of a set know its size again."""
    return b"completeListSize" in trilby.get("/oai?verb=ListIdentifiers&metadataPrefix=oai_dc&set=bench_c2")


def change_rule(name: str, trilby: Service, members: int) -> None:
    for _ in range(201):
        trilby.create(title="Other", collection="bench:c2")
    writer, reader = trilby.again(), trilby.again()
    write = partial(writer.create, title="The mill pond")
    for word, rule in (("Closing", CLOSED), ("Opening", OPEN)):
        trilby.await_quiet()
        with repeating(write, 0.01) as usual:
            time.sleep(6)
        with repeating(write, 0.01) as writes, repeating(partial(found, reader, "box1"), 0.05) as searches:
            started = time.perf_counter()
            answered = seconds(partial(trilby.send, "PUT", "/objects/bench:c1/access", rule))
            if rule == CLOSED and found(trilby, f"item{members - 1}"):
                raise RuntimeError("A closed member was found")
            while not passed_down(trilby):
                time.sleep(0.1)
            finished = time.perf_counter() - started
        print(
            f"{name}, {word} {members:,} members: answered in {answered * 1e3:.0f} ms, passed down in {finished:.1f} s."
            f" Other writes: usually {median(usual) * 1e3:.1f} ms and at worst {max(usual) * 1e3:.0f};"
            f" meanwhile {median(writes) * 1e3:.1f}, 99 in 100 within {quantiles(writes, n=100)[-1] * 1e3:.0f}"
            f" and at worst {max(writes) * 1e3:.0f},"
            f" {max(writes) / median(usual):.0f}x (target 20x)."
            f" {len(searches)} searches, at worst {max(searches) * 1e3:.0f} ms",
            flush=True,
        )


def rule(bench: Bench) -> None:
    for members in (holdings.SMALL // 10, holdings.SMALL):
        with bench.trilby() as trilby:
            holdings.add_collections(trilby)
            load.deposit(trilby.port, 0, members, range(1, 2), holdings.CLIENTS)
            change_rule("A data folder", trilby, members)


def rule_in_postgres(bench: Bench) -> None:
    for members in (holdings.SMALL // 10, holdings.SMALL):
        with postgres(shared_buffers="2GB", max_wal_size="8GB") as database:
            database.new_database("first")
            with bench.trilby(None, "--catalog", f"{database.url}/first") as trilby:
                holdings.add_collections(trilby)
                load.deposit(trilby.port, 0, members, range(1, 2), holdings.CLIENTS)
                change_rule("PostgreSQL", trilby, members)


def fairness(bench: Bench) -> None:
    """A reader's first thumbnails, while others at the same address ask for large pictures that are never cached."""
    widths = count(4000)

    def large_picture(trilby: Service) -> None:
        trilby.get(f"/iiif/2/bench:large/full/{next(widths)},/0/default.jpg")

    with bench.trilby() as trilby, tempfile.TemporaryDirectory(dir=bench.work) as folder:
        photograph, numbers = masters.make(bench.work)["baseline JPEG"], count()
        trilby.ingest("bench:large", photograph)

        def first_thumbnail() -> float:
            pid, copy = f"bench:{next(numbers)}", Path(shutil.copy(photograph, folder))
            with copy.open("ab") as file:
                file.write(pid.encode())
            trilby.ingest(pid, copy)
            return seconds(partial(trilby.get, f"/objects/{pid}/methods/getThumbnail"))

        for connections in (0, 8, 32):
            with ExitStack() as stack:
                for _ in range(connections):
                    stack.enter_context(repeating(partial(large_picture, trilby.again()), 0))
                time.sleep(1)
                taken = [1e3 * first_thumbnail() for _ in range(11)]
            print(f"Beside {connections}: median {median(taken):.0f} ms, worst {max(taken):.0f}", flush=True)
