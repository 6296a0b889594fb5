"""Requests made up from the API's description get no 500, and no answer that it does not declare."""

import re

import pytest

from helpers import judges
from helpers.server import serve_demo

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
# Adding a source allows its host, so a made-up host would be called. The other two start jobs on the whole store.
LEFT_OUT = ["add_source", "begin_audit", "begin_compaction"]
SETTINGS = """
[checks.not_a_server_error]
expected-statuses = ["2xx", "3xx", "4xx", 501]

# Fedora's clients expect 500 for most refusals. The server's own failures show in its log.
[[operations]]
include-path-regex = "^/fedora/"
checks.not_a_server_error.expected-statuses = ["2xx", "3xx", "4xx", 500, 501]
"""
HOOKS = """
import schemathesis

schemathesis.serializer.alias("application/toml", "text/plain")
schemathesis.serializer.alias("application/offset+octet-stream", "application/octet-stream")
"""
REAL_THINGS = """
[parameters]
"path.pid" = "demo:autumn-lake"
"path.image" = "demo:autumn-lake"
"path.dsid" = "OBJ"
"path.first" = "OBJ"
"path.api" = "3"
"path.method" = "getThumbSized"
"path.interface" = "presentation"
"path.sdef" = "trilby:presentation"
"path.version" = "1"
"path.user" = "ada"
"query.objectID" = "demo:autumn-lake"
"""


@pytest.mark.parametrize(
    ("settings", "flags"),
    [(SETTINGS, []), (SETTINGS + REAL_THINGS, ["--exclude-method", "DELETE"])],
    ids=["made-up names", "real objects"],
)
def test_schemathesis_finds_no_failure(tmp_path, settings, flags):
    (tmp_path / "schemathesis.toml").write_text(f'hooks = "hooks"\n{settings}')
    (tmp_path / "hooks.py").write_text(HOOKS)
    with serve_demo(tmp_path, path="") as server:
        server.as_staff("POST", "/users", {"name": "ada"})
        paths = server.get("/openapi.json").json()["paths"]
        assert paths["/sources"]["post"]["operationId"] in LEFT_OUT
        done = judges.run(
            "schemathesis",
            *["run", f"{server.url}/openapi.json", "--header", f"Authorization: {server.credentials['Authorization']}"],
            *["--checks", CHECKS, "--phases", "fuzzing", "--max-examples", "10", "--seed", "9", "--no-shrink"],
            *["--max-redirects", "0", "--request-timeout", "120", "--suppress-health-check", "all"],
            *["--warnings", "off", *flags, *(word for name in LEFT_OUT for word in ("--exclude-operation-id", name))],
            folder=tmp_path,
        )

    assert done.returncode == 0, done.stdout
    assert int(re.search(r"Tested: (\d+)", done.stdout)[1]) > 150
    log = (tmp_path / "server.log").read_text()
    assert "answered" in log
    assert not re.findall(r".*(?:panicked|the request failed).*", log)
