"""Three outside OAI-PMH harvesters, behind one signature."""

import os
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from oaipmh_scythe import Scythe
from sickle import Sickle

from helpers.markup import OAI, Element, parse
from helpers.server import PATIENCE_SECONDS

PREFIXES = ["oai_dc", "mods", "asset_actions", "aquifer_dc", "aquifer_mods", "structoid"]


@dataclass(frozen=True)
class Harvested:
    identifier: str
    is_deleted: bool
    metadata: Element | None


def sickle(url: str, prefix: str, set_spec: str | None) -> Iterator[Harvested]:
    arguments = {"metadataPrefix": prefix} | ({"set": set_spec} if set_spec else {})
    yield from map(_from_python_client, Sickle(url, timeout=PATIENCE_SECONDS).ListRecords(**arguments))


def scythe(url: str, prefix: str, set_spec: str | None) -> Iterator[Harvested]:
    with Scythe(url) as client:
        yield from map(_from_python_client, client.list_records(metadata_prefix=prefix, set_=set_spec))


def oai_pmh(url: str, prefix: str, set_spec: str | None) -> Iterator[Harvested]:
    # Unless the verb is named, the program ignores the prefix and asks for oai_dc.
    command = ["oai_pmh", "--request", "ListRecords", "--metadataPrefix", prefix]
    command += ["--set", set_spec] if set_spec else []
    # Left to itself, Perl prints a record in Latin-1 whenever its characters allow.
    environment = os.environ | {"PERL_UNICODE": "O"}
    done = subprocess.run([*command, url], env=environment, capture_output=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr
    for record in done.stdout.split(b"\f")[:-1]:
        head, _, body = record.partition(b"\n\n")
        headers = dict(line.split(": ", 1) for line in head.decode().splitlines())
        yield Harvested(headers["identifier"], headers["status"] == "deleted", _from_perl(body) if body else None)


def _from_python_client(record: Any) -> Harvested:
    return Harvested(record.header.identifier, record.deleted, record.xml.find(f"{OAI}metadata/*"))


def _from_perl(body: bytes) -> Element:
    root = parse(body)
    return root[0] if root.tag == f"{OAI}metadata" else root


Harvester = Callable[[str, str, str | None], Iterator[Harvested]]
HARVESTERS: list[Harvester] = [sickle, scythe, oai_pmh]
