"""XML names, and parsers that fetch nothing."""

from lxml import etree

Element = etree._Element

OAI = "{http://www.openarchives.org/OAI/2.0/}"
OAI_DC = "{http://www.openarchives.org/OAI/2.0/oai_dc/}"
DC = "{http://purl.org/dc/elements/1.1/}"
MODS = "{http://www.loc.gov/mods/v3}"
XHTML = "{http://www.w3.org/1999/xhtml}"
DO = "{http://www.cornell.edu/DO}"
ACTIONS = "{urn:x-trilby:asset-actions:1}"


def parse(document: bytes, *, forgiving: bool = False) -> Element:
    return etree.fromstring(document, etree.XMLParser(no_network=True, resolve_entities=False, recover=forgiving))


def serialise(element: Element) -> bytes:
    return etree.tostring(element, encoding="utf-8", with_tail=False)


def titles(record: Element) -> list[str]:
    """The titles of a Dublin Core or MODS record, with their white space normalised."""
    found = record.findall(f"{DC}title") + record.findall(f"{MODS}titleInfo/{MODS}title")
    return [" ".join(title.text.split()) for title in found if title.text and title.text.strip()]
