"""A full harvest of oai_dc, against PyPI's `oaipmh` serving the same records from memory."""

import time
from collections.abc import Iterator
from itertools import islice
from statistics import median
from urllib.parse import quote

import holdings
import load
from processes import Bench, Service, free_port, listening

FIRST_PAGE = "/oai?verb=ListRecords&metadataPrefix=oai_dc"
ROUNDS = 3


def pages(provider: Service, path: str = FIRST_PAGE) -> Iterator[tuple[str, bytes]]:
    """Yields each page's path and body. Only the resumption token is parsed, to keep the harvester's cost low."""
    while True:
        page = provider.get(path)
        yield path, page
        end = page[-4000:].rpartition(b"</resumptionToken>")[0]
        if not (token := end.rpartition(b">")[2]):
            return
        path = f"/oai?verb=ListRecords&resumptionToken={quote(token)}"


def rate(provider: Service, at_least: int) -> float:
    """Records harvested in a second. Each page but the last has a hundred records."""
    started, count, page = time.perf_counter(), -100, b""
    for _, page in pages(provider):  # noqa: B007
        count += 100
    count += page.count(b"<record>")
    if count < at_least:
        raise RuntimeError(f"The harvest had {count} records")
    return count / (time.perf_counter() - started)


def measure(bench: Bench) -> None:
    held, port = holdings.of_size(bench, holdings.LARGE), free_port()
    python, peer = bench.work / "oaipmh/bin/python", load.SUITE / "oaipmh_peer.py"
    with bench.trilby(held.data) as trilby:
        trilby.await_quiet()
        copied = bench.work / "pages.xml"
        copied.write_bytes(b"\0".join(page for _, page in islice(pages(trilby), holdings.SMALL // 100)))
        with listening([str(python), str(peer), str(copied), str(port)], port) as theirs:
            held.warm()
            rounds = [(rate(trilby, holdings.LARGE), rate(theirs, holdings.SMALL)) for _ in range(ROUNDS)]
        copied.unlink()
    ours, others = (median(rates) for rates in zip(*rounds, strict=True))
    print(f"Trilby: {ours:,.0f} records/s; oaipmh: {others:,.0f}")
    print(f"Ratio: {load.spread([own / other for own, other in rounds])} (target 4x)")
