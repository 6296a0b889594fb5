"""An OAI-PMH provider that is not ours: the `oaipmh` package, serving the corpus."""

import copy
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from oaipmh import common, metadata, server

from helpers.markup import MODS, OAI_DC, Element

NAMESPACES = {"mods": MODS.strip("{}"), "oai_dc": OAI_DC.strip("{}")}


@dataclass
class Item:
    prefix: str
    record: Element | None
    """`None` once the item is deleted."""
    datestamp: datetime


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0, tzinfo=None)


class Holdings:
    """The records to serve. The `oaipmh` package dictates the names of the methods and their arguments."""

    def __init__(self, items: dict[str, Item]) -> None:
        self.items = items
        self.url = ""

    def identify(self) -> Any:
        earliest = datetime(2000, 1, 1)
        return common.Identify(
            "Corpus", self.url, "2.0", ["a@example.org"], earliest, "persistent", "YYYY-MM-DDThh:mm:ssZ", ["identity"]
        )

    def listMetadataFormats(self) -> list[tuple[str, str, str]]:
        return [(prefix, f"{namespace}.xsd", namespace) for prefix, namespace in NAMESPACES.items()]

    def listRecords(
        self, metadataPrefix: str, cursor: int, batch_size: int, from_: datetime = datetime.min
    ) -> list[tuple[Any, Element | None, None]]:
        records = [
            (common.Header(None, identifier, item.datestamp, [], item.record is None), item.record, None)
            for identifier, item in self.items.items()
            if item.prefix == metadataPrefix and item.datestamp >= from_
        ]
        return records[cursor : cursor + batch_size]


@contextmanager
def provide(holdings: Holdings) -> Iterator[str]:
    """Serves on loopback, and gives the base URL."""
    registry = metadata.MetadataRegistry()
    for prefix in NAMESPACES:
        registry.registerWriter(prefix, lambda parent, record: parent.append(copy.deepcopy(record)))
    provider = server.BatchingServer(holdings, registry, resumption_batch_size=40)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            body = provider.handleRequest(dict(parse_qsl(urlsplit(self.path).query)))
            self.send_response(200)
            self.send_header("Content-Type", "text/xml")
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        holdings.url = f"http://127.0.0.1:{listener.server_port}/oai"
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        try:
            yield holdings.url
        finally:
            listener.shutdown()
