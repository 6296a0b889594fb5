"""A provider that is not Trilby is harvested completely, and kept current."""

from datetime import datetime

import pytest
from lxml import etree
from oaipmh import error
from playwright.sync_api import expect

from helpers import corpus
from helpers.browser import Tab
from helpers.markup import DC, OAI_DC, titles
from helpers.portal import MARKUP, PASSWORD
from helpers.provider import Holdings, Item, now, provide
from helpers.server import serve


def counts(source):
    return [source["report"][name] for name in ("added", "changed", "removed", "faulty")]


@pytest.mark.needs_shared("real records are harvested from the oaipmh package's provider")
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


class Listed(Holdings):
    """It also lists its identifiers, and gives single records."""

    def listIdentifiers(self, **arguments):
        return [header for header, _, _ in self.listRecords(**arguments)]

    def getRecord(self, metadataPrefix, identifier):
        for record in self.listRecords(metadataPrefix, 0, len(self.items)):
            if record[0].identifier() == identifier:
                return record
        raise error.IdDoesNotExistError(identifier)


def titled(title):
    record = etree.Element(f"{OAI_DC}dc")
    etree.SubElement(record, f"{DC}title").text = title
    return Item("oai_dc", record, datetime(2010, 1, 1))


def test_the_sources_page_holds_a_mass_removal_and_says_how_each_harvest_went(chromium, tmp_path):
    items = {f"oai:example.org:{number}": titled(f"{MARKUP} {number}") for number in range(4)}
    with serve(tmp_path) as server, chromium.new_context() as context:
        server.as_staff("POST", "/users", {"name": "ada", "role": "admin", "password": PASSWORD})
        tab = Tab(context, server.url)
        page, entry = tab.page, tab.page.locator("#live")
        page.on("dialog", lambda dialog: dialog.accept())
        tab.open(f"{server.url}/staff/sources")
        page.get_by_label("Name").fill("ada")
        page.get_by_label("Password").fill(PASSWORD)

        def press(name, words):
            with page.expect_navigation():
                page.get_by_role("button", name=name, exact=True).click()
            assert page.locator(".toast").count() == 0
            expect(entry).to_contain_text(words, timeout=60_000)

        with provide(Listed(items)) as url:
            press("Sign in", "A source is another repository")
            page.get_by_label("Its OAI-PMH address").fill(url)
            press("Add the source", "4 added")
            items.clear()
            press("Harvest now", "no longer lists 4 of its 4 records")
            expect(entry).to_contain_text(f"{MARKUP} 3")
            assert len(list(server.objects())) == 4
            press("Remove them here too", "4 removed")
            assert list(server.objects()) == []
        press("Harvest now", "The harvest failed")
        assert (tab.errors, tab.outside_requests) == ([], [])
