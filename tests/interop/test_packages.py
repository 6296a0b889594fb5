"""The asset action packages of the demo pictures, of collections and of records that have no file."""

from helpers import packages
from helpers.markup import ACTIONS, parse


def test_every_action_of_every_object_answers_in_its_declared_format(catalogue):
    objects = list(catalogue.server.objects())

    assert {found["model"] for found in objects} >= {"image", "collection", "generic"}
    for found in objects:
        owed = packages.DEFAULT_ACTIONS | (packages.IMAGE_ACTIONS if found["model"] == "image" else set())
        assert packages.follow_every_action(catalogue.server, found["pid"]) >= owed, found["pid"]


def test_every_plain_and_extended_package_is_valid(catalogue, validator):
    documents = {}
    for pid in catalogue.titles:
        documents |= packages.both_forms(catalogue.server, pid)

    assert validator.faults(documents) == {}


def test_only_the_extended_package_has_more_than_strict_readers_know(demo):
    plain, extended = (
        {name for action in parse(package).iter(f"{ACTIONS}action") for name in action.attrib}
        for package in packages.both_forms(demo, "demo:autumn-lake").values()
    )

    assert plain == {"name", "label", "format", "uri"}
    assert extended == plain | {"access", "rights"}


def test_the_validator_rejects_a_broken_package(demo, validator):
    package = demo.get(demo.method_url("demo:autumn-lake", "getAssetDefinition")).content
    broken = {
        "a missing attribute": package.replace(b" uri=", b" rights="),
        "a repeated name": package.replace(b'name="getLabel"', b'name="getPreview"'),
        "cut short": package[:-30],
    }

    assert validator.faults(broken | {"whole": package}).keys() == broken.keys()
