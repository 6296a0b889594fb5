"""What ten times as many objects cost: in each request, and under a long load."""

import json
import random
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import harvest
import holdings
import load
import serving
from holdings import LARGE, PER_BOX, SMALL, Holdings
from processes import Bench, Service, watching_memory

ROUNDS, SECONDS, CONNECTIONS = 7, 2, 16
DEPOSITS_PER_ROUND = 1500
COMMONEST_WORD = "wf4241q"
SOAK_CONNECTIONS, SOAK_MINUTES = 200, 45


@dataclass
class Site:
    held: Holdings
    trilby: Service
    oai_pages: list[str]
    chance: random.Random
    seconds: int = SECONDS

    @classmethod
    def of(cls, held: Holdings, trilby: Service) -> "Site":
        trilby.await_quiet()
        found = json.loads(trilby.get(f"/search?format=json&q=box1+{COMMONEST_WORD}"))["total"]
        if not PER_BOX * 0.9 < found <= PER_BOX:
            raise RuntimeError(f"A box has {found} objects")
        return cls(held, trilby, [path for path, _ in harvest.pages(trilby)][:-1], random.Random(1))

    def objects(self) -> list[str]:
        return [f"/objects/{pid}" for pid in self.chance.choices(self.held.pids, k=60_000)]

    def members(self) -> list[str]:
        return [
            f"/objects/bench:c1/members?cursor={pid}" for pid in self.chance.choices(self.held.pids[:SMALL], k=5000)
        ]

    def searches(self, more: str = "") -> list[str]:
        boxes = self.chance.choices(range(len(self.held.pids) // PER_BOX), k=5000)
        return [f"/search?format=json&q=box{box}{more}" for box in boxes]

    def items(self) -> list[str]:
        return [f"/search?format=json&q=item{n}" for n in self.chance.choices(range(len(self.held.pids)), k=20_000)]

    def reading(self, paths: list[str]) -> float:
        return load.read(self.trilby.port, paths, CONNECTIONS, self.seconds)[0]

    def writing(self) -> float:
        """Measures deposits, timed until the search index has them too."""
        started, count = time.perf_counter(), DEPOSITS_PER_ROUND
        last = load.deposit(self.trilby.port, unused_number(), count, range(2, 11), CONNECTIONS)[-1]
        while not json.loads(self.trilby.get(f"/search?format=json&q=pid:%22{last}%22"))["total"]:
            time.sleep(0.02)
        taken = time.perf_counter() - started
        self.trilby.await_quiet()
        return count / taken


def unused_number() -> int:
    return time.time_ns() // 10**5 % 10**12


# The OAI pages hold more records than the server keeps in memory.
WORKS: dict[str, Callable[[Site], float]] = {
    "An object": lambda site: site.reading(site.objects()),
    "A cached thumbnail": lambda site: site.reading(serving.THUMBNAILS),
    "One of the first 400 OAI pages": lambda site: site.reading(site.oai_pages[:400]),
    "One of the last 400": lambda site: site.reading(site.oai_pages[-400:]),
    "A page of the collection": lambda site: site.reading(site.members()),
    "A search for one item": lambda site: site.reading(site.items()),
    "A search for a box": lambda site: site.reading(site.searches()),
    "The same with the commonest word": lambda site: site.reading(site.searches(f"+{COMMONEST_WORD}")),
    "A deposit": Site.writing,
}


def requests(bench: Bench) -> None:
    small, large = holdings.of_size(bench, SMALL), holdings.of_size(bench, LARGE)
    with bench.trilby(small.data) as one, bench.trilby(large.data) as other, watching_memory(other) as samples:
        sites = [Site.of(small, one), Site.of(large, other)]
        for name, work in WORKS.items():
            # A system may drop cached pages that have gone unread since the last workload.
            for site in sites:
                site.held.warm()
            # The first round fills the server's caches.
            rounds = [[work(site) for site in sites] for _ in range(1 + ROUNDS)][1:]
            rates = " and ".join(f"{median(rates):,.0f}" for rates in zip(*rounds, strict=True))
            print(f"{name}: {rates} a second; slower by {load.spread([a / b for a, b in rounds])}", flush=True)
    print(f"The target is 1.5x. Own memory at {LARGE:,}: at most {max(samples):.0f} MB (target 1,000)")


def soak(bench: Bench) -> None:
    held, listed = holdings.of_size(bench, LARGE), bench.work / "mixed.txt"
    with bench.trilby(held.data) as trilby:
        site = Site.of(held, trilby)
        objects, pick = site.objects()[:35_000], site.chance.choices
        others = [f"{path}/datastreams/MODS" for path in pick(objects, k=10_000)]
        others += [*pick(serving.THUMBNAILS, k=45_000), *site.searches(), *site.members()[:3000]]
        listed.write_text("\n".join([*objects, *others, *pick(site.oai_pages, k=2000)]))
        held.warm()
        with watching_memory(trilby) as samples:
            report = load.wrk(trilby.port, "mixed.lua", SOAK_CONNECTIONS, 60 * SOAK_MINUTES, unused_number(), listed)
    each = len(samples) // SOAK_MINUTES
    minutes = [round(median(samples[each * minute : each * (minute + 1)])) for minute in range(SOAK_MINUTES)]
    print("No error:", "; ".join(" ".join(line.split()) for line in re.findall(r".*(?:50%|99%|requests in).*", report)))
    print(f"Own memory in MB, the median of each minute: {minutes}; at most {max(samples):.0f}")
