"""PyPI's `oaipmh` with its own writer, serving from memory the records in a file of pages, a hundred at a time."""

import sys
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit
from xml.etree import ElementTree

from oaipmh import common, metadata, server

DATE = datetime(2020, 1, 1)


def as_record(element: ElementTree.Element) -> Any:
    fields: dict[str, list[str]] = {}
    for field in element.iterfind("{*}metadata/*/*"):
        fields.setdefault(field.tag.partition("}")[2], []).append(field.text or "")
    sets = [spec.text for spec in element.iterfind("{*}header/{*}setSpec")]
    header = common.Header(None, element.findtext("{*}header/{*}identifier"), DATE, sets, False)
    return header, common.Metadata(None, fields), None


class Records:
    """The records to serve. The `oaipmh` package dictates the names of the methods and their arguments."""

    def __init__(self, pages: Path) -> None:
        roots = map(ElementTree.fromstring, pages.read_bytes().split(b"\0"))
        self.records = [as_record(element) for root in roots for element in root.iterfind("*/{*}record")]
        self.identity = common.Identify(
            "Peer", "http://127.0.0.1/oai", "2.0", ["a@example.org"], DATE, "no", "YYYY-MM-DDThh:mm:ssZ", ["identity"]
        )

    def identify(self) -> Any:
        return self.identity

    def listRecords(self, metadataPrefix: str, cursor: int, batch_size: int) -> list[Any]:
        return self.records[cursor : cursor + batch_size]


def main(pages: str, port: str) -> None:
    registry = metadata.MetadataRegistry()
    registry.registerWriter("oai_dc", server.oai_dc_writer)
    provider = server.BatchingServer(Records(Path(pages)), registry, resumption_batch_size=100)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            body = provider.handleRequest(dict(parse_qsl(urlsplit(self.path).query)))
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))

    HTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
