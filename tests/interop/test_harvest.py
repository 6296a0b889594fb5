"""Outside harvesters take every record, in every format."""

import pytest

from helpers.catalogue import INNER, INNER_SET, OUTER, OUTER_SET, WITHDRAWN, identifier
from helpers.harvesters import HARVESTERS, PREFIXES
from helpers.markup import ACTIONS, DO, MODS, OAI_DC, titles

pytestmark = pytest.mark.parametrize("harvest", HARVESTERS)

PACKAGE = f"{ACTIONS}assetActions"
PARTS = {
    "oai_dc": [f"{OAI_DC}dc"],
    "mods": [f"{MODS}mods"],
    "asset_actions": [PACKAGE],
    "aquifer_dc": [f"{OAI_DC}dc", PACKAGE],
    "aquifer_mods": [f"{MODS}mods", PACKAGE],
    "structoid": [f"{OAI_DC}dc", PACKAGE],
}


@pytest.mark.parametrize("prefix", PREFIXES)
def test_every_record_arrives_once_with_its_own_metadata(catalogue, harvest, prefix):
    records = list(harvest(catalogue.server.oai_url, prefix, None))

    assert sorted(record.identifier for record in records) == sorted(map(identifier, [*catalogue.titles, WITHDRAWN]))
    assert [record.identifier for record in records if record.is_deleted] == [identifier(WITHDRAWN)]
    metadata = {record.identifier: record.metadata for record in records}
    assert metadata[identifier(WITHDRAWN)] is None
    for pid, source_titles in catalogue.titles.items():
        root = metadata[identifier(pid)]
        root = root.find(f"{DO}Description") if prefix == "structoid" else root
        parts = list(root) if root.tag in (f"{ACTIONS}wrapper", f"{DO}Description") else [root]
        assert [part.tag for part in parts] == PARTS[prefix], pid
        for part in parts:
            if part.tag == PACKAGE:
                assert part.get("objid") == identifier(pid)
            else:
                # Dublin Core joins a MODS title to its article and its subtitle.
                assert any(source_titles[0] in title for title in titles(part)), pid


def test_a_set_holds_its_members_and_those_of_the_sets_inside_it(catalogue, harvest):
    def in_set(spec):
        return {record.identifier for record in harvest(catalogue.server.oai_url, "oai_dc", spec)}

    inner, outer = catalogue.members[INNER], catalogue.members[OUTER]

    assert in_set(INNER_SET) == set(map(identifier, inner))
    assert in_set(OUTER_SET) == set(map(identifier, inner | outer))
