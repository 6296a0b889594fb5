"""Outside validators, given the schemas that we publish, reach the same verdicts on structoids as we do."""

import random
import re
from collections import Counter

import pytest
from lxml import etree, isoschematron

from helpers import corpus
from helpers.markup import DO, parse, serialise
from helpers.schemas import Validator

HREF = "{http://www.w3.org/1999/xlink}href"
ALBUM = """roles = [
  { name = "cover", qualifiers = ["high", "low"], media_types = ["image/*"] },
  { name = "leaf", required = true, repeated = true, roles = [
    { name = "picture", required = true, media_types = ["image/gif", "image/jpeg"] },
    { name = "note", repeated = true, qualifiers = ["short"] },
  ] },
]"""
DATASTREAMS = {
    "T": "text/plain",
    "G": "image/gif",
    "P": "IMAGE/PNG; q=1",
    "V": "video/mp4",
    "S": "application/smil+xml",
}
SOUND = {
    "cornellImage": '<s:description DSID="T"/><s:thumbnail DSID="G"/><s:fullImage DSID="G"/>',
    "imageSet": '<s:image DSID="G"/><s:image xlink:href="http://example.org/a" MIME="image/png"/>',
    "lecture": '<s:video DSID="V" qualifier="high"/><s:video DSID="V"/><s:slide DSID="P"/><s:timing DSID="S"/>',
    "image": '<s:fullImage DSID="P"/><s:thumbnail DSID="G"/>',
    "album": '<s:cover DSID="P" qualifier="low"/><s:leaf><s:picture DSID="G"/><s:note DSID="T"/></s:leaf>',
}


def document(kind, roles):
    datastreams = "".join(
        f'<DataStream DSID="{name}"><MIME>{media_type}</MIME><bytes xlink:href="http://example.org/{name}"/></DataStream>'
        for name, media_type in DATASTREAMS.items()
    )
    return parse(
        f"""<DigitalObject DigitalObjectID="any" xmlns="{DO[1:-1]}" xmlns:xlink="http://www.w3.org/1999/xlink"
          xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">{datastreams}
          <Structoid SID="S" xsi:type="s:{kind["xml_name"]}" xmlns:s="{kind["namespace"]}">{roles}</Structoid>
        </DigitalObject>""".encode()
    )


def disturb(root, chance):
    roles = list(root.find(f"{DO}Structoid").iterdescendants())
    if not roles:
        return
    role, other = chance.choice(roles), chance.choice(roles)
    changes = [
        lambda: role.getparent().remove(role),
        lambda: role.addnext(parse(serialise(other))),
        lambda: role.append(parse(serialise(other))),
        lambda: role.getparent().insert(0, role),
        lambda: setattr(role, "tag", chance.choice([other.tag, f"{role.tag}s", f"{DO}thumbnail"])),
        lambda: role.set("DSID", chance.choice([*DATASTREAMS, "NONE"])),
        lambda: role.attrib.pop("DSID", None),
        lambda: role.set("qualifier", chance.choice(["high", "low", "short"])),
        lambda: role.set("label", "<Any> words"),
        lambda: role.set(HREF, chance.choice(["https://example.org/b", "ftp://example.org/b"])),
        lambda: role.set("MIME", chance.choice(list(DATASTREAMS.values()))),
    ]
    chance.choice(changes)()


@pytest.fixture(scope="module")
def types(demo):
    demo.send("PUT", "/structoid-types/album", ALBUM).raise_for_status()
    return {kind["name"]: kind for kind in demo.get("/structoid-types").json()["items"]}


@pytest.fixture(scope="module")
def xmllint(demo, types, tmp_path_factory):
    return Validator(tmp_path_factory.mktemp("structoid-schemas"), demo)


@pytest.mark.parametrize("name", SOUND)
def test_xmllint_and_schematron_agree_with_us_on_disturbed_structoids(demo, types, xmllint, name):
    chance, schematron = (
        random.Random(name),
        isoschematron.Schematron(parse(demo.get(types[name]["schematron"]).content)),
    )
    documents = {}
    for number in range(150):
        root = document(types[name], SOUND[name])
        for _ in range(number % 3):
            disturb(root, chance)
        documents[serialise(root).decode()] = serialise(root)

    by_schema = xmllint.faults(documents)
    verdicts = Counter()
    for text, content in documents.items():
        theirs = "schema" if text in by_schema else "valid" if schematron.validate(parse(content)) else "schematron"
        ours = demo.send("POST", "/objects", content, "text/xml")
        assert (ours.status_code == 201) == (theirs == "valid"), f"{theirs}, {ours.text[:300]}: {text}"
        assert ours.status_code < 500
        verdicts[theirs] += 1
    assert min(verdicts[verdict] for verdict in ("valid", "schema", "schematron")) >= 3, verdicts


def test_every_export_of_the_demo_is_valid_in_both_views(demo, types, xmllint):
    documents = {
        address: demo.get(address).content
        for it in demo.objects()
        for address in (f"/objects/{it['pid']}/digital-object?view={view}" for view in ("internal", "public"))
    }

    assert xmllint.faults(documents) == {}
    for kind in types.values():
        schematron = isoschematron.Schematron(parse(demo.get(kind["schematron"]).content))
        assert [name for name, content in documents.items() if not schematron.validate(parse(content))] == []


@pytest.mark.needs_shared("the structoid paper's own example is ingested and exported")
def test_the_papers_example_is_ingested_as_printed_and_exported_as_valid(demo, xmllint):
    paper = next(corpus.shared("background").glob("003*")).read_text()
    figure = re.search(r"<DigitalObject DigitalObjectID.*?</DigitalObject>", paper, re.DOTALL)[0]

    pid = demo.send("POST", "/objects", figure, "text/xml").json()["pid"]
    exported = demo.send("GET", f"/objects/{pid}/digital-object").content

    def facts(root):
        kept = [it for it in root if it.get("DSID") != "DC"]
        return [
            (etree.QName(it).localname, (it.text or "").strip(), it.get("DSID"), it.get("SID"), it.get(HREF))
            for child in kept
            for it in child.iter()
        ]

    declared = figure.replace("<DigitalObject ", f'<DigitalObject xmlns:xlink="{HREF[1:-5]}" xmlns:xsi="urn:x" ')
    assert facts(parse(exported)) == facts(parse(declared.encode()))
    assert xmllint.faults({"exported": exported}) == {}
