"""The API's description, judged by an outside validator."""

from openapi_spec_validator import OpenAPIV31SpecValidator


def faults(description):
    return [error.message for error in OpenAPIV31SpecValidator(description).iter_errors()]


def test_the_description_is_valid_openapi_3_1(demo):
    description = demo.get("/openapi.json").json()

    assert description["openapi"].startswith("3.1.")
    assert {"/objects", "/oai"} <= description["paths"].keys()
    assert faults(description) == []


def test_the_validator_rejects_a_broken_description(demo):
    description = demo.get("/openapi.json").json()
    del description["paths"]["/objects"]["post"]["responses"]["201"]["description"]

    assert faults(description) != []
