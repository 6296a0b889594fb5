"""Runs the parts of the benchmark that are named, or all of them."""

import sys
from pathlib import Path

import baseline
import books
import cluster
import deposits
import derivatives
import fixity
import flood
import growth
import harvest
import memory
import migration
import pages
import restarts
import scale
import searching
import serving
import stalls
from processes import Bench

PARTS = {
    "derivatives": derivatives.measure,
    "thumbnails": serving.thumbnails,
    "tiles": serving.tiles,
    "regions": serving.regions,
    "flood": flood.measure,
    "memory": memory.measure,
    "books": books.measure,
    "inside": pages.inside,
    "alto": pages.alto,
    "grouping": pages.grouping,
    "relevance": searching.relevance,
    "facets": searching.facets,
    "creates": deposits.creates,
    "upload": deposits.upload,
    "large": deposits.large,
    "freshness": deposits.freshness,
    "migration": migration.measure,
    "fixity": fixity.measure,
    "scale": scale.requests,
    "harvest": harvest.measure,
    "restart": restarts.measure,
    "soak": scale.soak,
    "rule": stalls.rule,
    "rule-postgres": stalls.rule_in_postgres,
    "fairness": stalls.fairness,
    "depth": growth.depth,
    "snippets": growth.snippets,
    "texts": growth.texts,
    "datastreams": growth.datastreams,
    "queries": growth.queries,
    "forgetting": growth.forgetting,
    "cluster": cluster.measure,
}
# These need another build, so they run only when named.
COMPARISONS = {
    "baseline-requests": baseline.requests,
    "baseline-pictures": baseline.pictures,
    "baseline-storage": baseline.storage,
}


def main(binary: str, work: str, *names: str) -> None:
    parts = PARTS | COMPARISONS
    if unknown := set(names) - set(parts):
        sys.exit(f"There is no part {', '.join(sorted(unknown))}. The parts are: {', '.join(parts)}")
    for name in names or PARTS:
        print(f"\n## {name}\n", flush=True)
        parts[name](Bench(Path(binary), Path(work)))


if __name__ == "__main__":
    main(*sys.argv[1:])
