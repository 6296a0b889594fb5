"""What becomes of other libraries' records, many of which are not valid."""

import pytest

from helpers.markup import serialise

pytestmark = pytest.mark.needs_shared(
    "real records are taken, harvested and kept unchanged, with notes on invalid MODS"
)


@pytest.fixture(scope="module")
def mods_records(catalogue):
    records = [record for record in catalogue.records if record.part == "mods"]
    assert records
    return records


def test_every_record_of_the_corpus_is_taken(catalogue):
    assert not catalogue.refusals, "\n".join(f"{pid}: {reason}" for pid, reason in catalogue.refusals.items())


def test_stored_mods_comes_back_byte_for_byte(catalogue, mods_records):
    def stored(record):
        return catalogue.server.get(f"/objects/{record.pid}/datastreams/MODS").content

    assert [record.pid for record in mods_records if stored(record) != record.sent] == []


def test_mods_has_notes_exactly_when_xmllint_rejects_it(catalogue, mods_records, validator):
    def notes(record):
        datastreams = catalogue.server.get(f"/objects/{record.pid}").json()["datastreams"]
        return next(datastream["notes"] for datastream in datastreams if datastream["id"] == "MODS")

    invalid = validator.faults({record.pid: serialise(record.root) for record in mods_records})
    noted = {record.pid: found for record in mods_records if (found := notes(record))}

    assert invalid, "no record of the corpus needs mending, so mending is not tested"
    assert {pid: fault for pid, fault in invalid.items() if pid not in noted} == {}
    assert {pid: found for pid, found in noted.items() if pid not in invalid} == {}
