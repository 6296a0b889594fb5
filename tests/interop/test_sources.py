"""A provider that is not Trilby is harvested completely, and kept current."""

from datetime import datetime

import pytest

from helpers import corpus
from helpers.markup import DC, titles
from helpers.provider import Holdings, Item, now, provide
from helpers.server import serve

pytestmark = pytest.mark.needs_shared("real records are harvested from the oaipmh package's provider")


def counts(source):
    return [source["report"][name] for name in ("added", "changed", "removed", "faulty")]


def test_every_record_of_the_corpus_arrives_and_later_changes_follow(tmp_path):
    items = {
        f"oai:example.org:{record.pid}": Item(
            "mods" if record.part == "mods" else "oai_dc", record.root, datetime(2010, 1, 1)
        )
        for record in corpus.records()
    }
    with provide(Holdings(items)) as url, serve(tmp_path) as server:
        first = server.run("harvest", url)

        labels = {it["remote"]["identifier"]: it["label"] for it in server.objects()}
        assert counts(first) == [len(items), 0, 0, 0]
        assert labels.keys() == items.keys()
        for identifier, item in items.items():
            assert any(title in labels[identifier] for title in titles(item.record) or [identifier]), identifier
        assert b"noRecordsMatch" in server.get("/oai?verb=ListRecords&metadataPrefix=oai_dc").content

        gone, *_, changed = items
        items[gone] = Item("mods", None, now())
        items[changed].record.find(f"{DC}title").text = "Zymurgy"
        items[changed].datestamp = now()
        second = server.run("harvest", url)

        assert (counts(second), second["report"]["unchanged"]) == ([0, 1, 1, 0], 0)
        assert [hit["remote"]["identifier"] for hit in server.search("zymurgy")["hits"]] == [changed]
        assert {it["remote"]["identifier"] for it in server.objects()} == items.keys() - {gone}
