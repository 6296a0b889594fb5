"""A repository to harvest, and what a harvester should find in it."""

from dataclasses import dataclass, field
from itertools import cycle

from helpers import corpus
from helpers.markup import titles
from helpers.server import Server, UnexpectedStatusError

OUTER, INNER = "interop:library", "interop:rare-books"
OUTER_SET, INNER_SET = "interop_library", "interop_library:interop_rare-books"
WITHDRAWN, DRAFT = "interop:withdrawn", "interop:draft"


@dataclass
class Catalogue:
    server: Server
    records: list[corpus.Record] = field(default_factory=list)
    refusals: dict[str, str] = field(default_factory=dict)
    """Why records of the corpus were refused. One test fails on these, so the other tests can still run."""
    titles: dict[str, list[str]] = field(default_factory=dict)
    """The titles of each published object, by PID."""
    members: dict[str, set[str]] = field(default_factory=lambda: {OUTER: set(), INNER: set()})

    def add(self, pid: str, known_as: list[str], collection: str | None, **parts: str | bytes) -> None:
        self.server.create(pid=pid, **parts, **({"collection": collection} if collection else {}))
        self.titles[pid] = known_as
        if collection:
            self.members[collection].add(pid)

    def add_record(self, record: corpus.Record, collection: str | None) -> None:
        try:
            self.add(record.pid, titles(record.root), collection, **{record.part: record.sent})
        except UnexpectedStatusError as refusal:
            self.refusals[record.pid] = str(refusal)
        else:
            self.records.append(record)


def identifier(pid: str) -> str:
    return f"oai:trilby.localhost:{pid}"


def load_catalogue(server: Server) -> Catalogue:
    """Adds nested collections, a withdrawn object, a draft, and the records of the corpus if it is there."""
    catalogue = Catalogue(server)
    catalogue.titles = {found["pid"]: [found["label"]] for found in server.objects()}
    catalogue.add(OUTER, ["Library"], None, title="Library", model="collection")
    catalogue.add(INNER, ["Rare books"], OUTER, title="Rare books", model="collection")
    awkward = "Æsop & <sons>: ]]> حكايات 𝄞"
    catalogue.add("interop:awkward", [awkward], INNER, title=awkward)
    catalogue.add(WITHDRAWN, ["Lent and lost"], INNER, title="Lent and lost")
    server.create(pid=DRAFT, collection=INNER, creator="Nobody has given this a title")
    if corpus.is_available():
        for record, collection in zip(corpus.records(), cycle([OUTER, INNER, None])):
            catalogue.add_record(record, collection)
    server.withdraw(WITHDRAWN)
    del catalogue.titles[WITHDRAWN]
    return catalogue
