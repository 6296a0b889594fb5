"""OAI-PMH responses, as they are sent, against the protocol's schemas and ours."""

from urllib.parse import quote

import pytest

from helpers.catalogue import DRAFT, INNER_SET, OUTER_SET, WITHDRAWN, identifier
from helpers.harvesters import PREFIXES
from helpers.markup import OAI, parse

needs_schemas = pytest.mark.needs_shared("OAI-PMH responses validate against the OAI-PMH, Dublin Core and MODS schemas")

PICTURE = identifier("demo:autumn-lake")
LIST = "verb=ListRecords&metadataPrefix=oai_dc"
GET = "verb=GetRecord&metadataPrefix=oai_dc&identifier="
ERRORS = {
    "": "badVerb",
    "verb=identify": "badVerb",
    "verb=%3C%26%22%00": "badVerb",
    "verb=Identify&verb=Identify": "badVerb",
    "verb=Identify&%3Cb%3E%01=1": "badArgument",
    "verb=ListRecords": "badArgument",
    "verb=ListRecords&metadataPrefix=": "badArgument",
    "verb=ListRecords&metadataPrefix=a%20b": "badArgument",
    "verb=GetRecord&metadataPrefix=oai_dc": "badArgument",
    f"{LIST}&metadataPrefix=mods": "badArgument",
    f"{LIST}&resumptionToken=x": "badArgument",
    f"{LIST}&from=yesterday": "badArgument",
    f"{LIST}&from=2001-02-30": "badArgument",
    f"{LIST}&from=0000-01-01": "badArgument",
    f"{LIST}&until=2001-01-01T00:00:00": "badArgument",
    f"{LIST}&from=2001-01-01&until=2002-01-01T00:00:00Z": "badArgument",
    f"{LIST}&from=2002-01-01&until=2001-01-01": "badArgument",
    f"{LIST}&set=a::b": "badArgument",
    f"{LIST}&set=%C3%A9": "badArgument",
    f"{GET}%00": "badArgument",
    f"{GET}%25zz": "badArgument",
    "verb=ListRecords&resumptionToken=%3C%26%22%27": "badResumptionToken",
    "verb=ListIdentifiers&resumptionToken=%00%FF%EF%BF%BE": "badResumptionToken",
    "verb=ListSets&resumptionToken=e30": "badResumptionToken",
    "verb=ListRecords&metadataPrefix=marc21": "cannotDisseminateFormat",
    f"verb=GetRecord&metadataPrefix=marc21&identifier={PICTURE}": "cannotDisseminateFormat",
    f"{GET}{identifier('interop:nothing')}": "idDoesNotExist",
    f"{GET}{identifier(DRAFT)}": "idDoesNotExist",
    f"{GET}invalid%22id": "idDoesNotExist",
    f"{GET}a%26b%27c": "idDoesNotExist",
    "verb=ListMetadataFormats&identifier=nothing": "idDoesNotExist",
    f"{LIST}&until=1970-01-01": "noRecordsMatch",
    f"{LIST}&from=9999-01-01T00:00:00Z": "noRecordsMatch",
    f"{LIST}&from=9999-12-31&until=9999-12-31": "noRecordsMatch",
    f"{LIST}&set=no_such:set": "noRecordsMatch",
}


def ask(catalogue, query):
    return catalogue.server.get(f"/oai?{query}").content


def answers(catalogue, verb, arguments=""):
    """Every page of the answer, by its query. An error would be valid too, so none is let through."""
    pages, query = {}, f"verb={verb}{arguments}"
    while query:
        assert query not in pages, "the resumption tokens go round in a circle"
        pages[query] = ask(catalogue, query)
        body = parse(pages[query]).find(OAI + verb)
        assert body is not None, pages[query]
        token = body.findtext(f"{OAI}resumptionToken")
        query = token and f"verb={verb}&resumptionToken={quote(token, safe='')}"
    return pages


def texts(pages, name):
    return {element.text for page in pages.values() for element in parse(page).iter(OAI + name)}


@needs_schemas
@pytest.mark.parametrize("prefix", PREFIXES)
@pytest.mark.parametrize("verb", ["ListRecords", "ListIdentifiers"])
def test_every_page_of_a_list_is_valid(catalogue, validator, verb, prefix):
    pages = answers(catalogue, verb, f"&metadataPrefix={prefix}")

    assert len(pages) > 1
    assert texts(pages, "identifier") == set(map(identifier, [*catalogue.titles, WITHDRAWN]))
    assert validator.faults(pages) == {}


@needs_schemas
@pytest.mark.parametrize("prefix", PREFIXES)
def test_single_records_are_valid(catalogue, validator, prefix):
    pages = {}
    for pid in [WITHDRAWN, "demo:autumn-lake", "interop:awkward", *(record.pid for record in catalogue.records[::20])]:
        pages |= answers(catalogue, "GetRecord", f"&metadataPrefix={prefix}&identifier={identifier(pid)}")

    assert validator.faults(pages) == {}


@needs_schemas
def test_what_the_repository_says_of_itself_is_valid(catalogue, validator):
    sets = answers(catalogue, "ListSets")
    formats = answers(catalogue, "ListMetadataFormats")
    formats_of_one = answers(catalogue, "ListMetadataFormats", f"&identifier={PICTURE}")

    assert texts(sets, "setSpec") >= {OUTER_SET, INNER_SET}
    assert texts(formats, "metadataPrefix") >= set(PREFIXES)
    assert texts(formats_of_one, "metadataPrefix") >= set(PREFIXES)
    assert validator.faults(answers(catalogue, "Identify") | sets | formats | formats_of_one) == {}


@pytest.mark.parametrize(("query", "code"), ERRORS.items())
def test_a_faulty_request_gets_its_error_code_by_get_and_by_post(catalogue, query, code):
    for response in (ask(catalogue, query), catalogue.server.post("/oai", query).content):
        assert [error.get("code") for error in parse(response).iter(f"{OAI}error")] == [code]


@needs_schemas
def test_error_responses_are_valid(catalogue, validator):
    assert validator.faults({query: ask(catalogue, query) for query in ERRORS}) == {}


@needs_schemas
@pytest.mark.parametrize(
    ("prefix", "right", "wrong"),
    [
        ("oai_dc", b"datestamp>", b"date>"),
        ("oai_dc", b"dc:title>", b"dc:heading>"),
        ("mods", b"titleInfo>", b"heading>"),
        ("asset_actions", b" uri=", b" url="),
        ("aquifer_dc", b"dc:title>", b"dc:heading>"),
        ("aquifer_mods", b"titleInfo>", b"heading>"),
        ("structoid", b"s:fullImage", b"s:picture"),
    ],
)
def test_the_validator_rejects_a_fault_in_each_vocabulary(catalogue, validator, prefix, right, wrong):
    whole = ask(catalogue, f"verb=GetRecord&metadataPrefix={prefix}&identifier={PICTURE}")

    faults = validator.faults({"whole": whole, "broken": whole.replace(right, wrong)})

    assert list(faults) == ["broken"]
    assert "Schemas validity error" in faults["broken"]
