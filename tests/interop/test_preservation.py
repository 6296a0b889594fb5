"""OCFL, BagIt and PREMIS as outside tools read and write them, and a disk that is really full."""

import random
import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

import pytest
from lxml import etree

from helpers import corpus, judges
from helpers.portal import GREEN, MARKUP, RED, marked
from helpers.server import PATIENCE_SECONDS, serve, serve_demo


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    """The demo, awkward names, and real Fedora objects with all their versions where those can be had."""
    with serve_demo(tmp_path_factory.mktemp("stocked")) as server:
        server.create(pid="t:" + "%2F" * 20, title=MARKUP, file=("源氏 100% " + "long " * 40 + ".png", marked(RED)))
        server.create(pid="t:same", title="Twins", A=b"same", a=b"same", B=b"")
        server.as_staff("POST", "/objects/demo:autumn-lake/annotations", {"bodyValue": "A", "target": "#xywh=0,0,9,9"})
        if corpus.is_available():
            for name in ("fedora3-demo", "uva-hydra", "migration-utils/legacyFS-multiple-versions"):
                server.run("migrate", corpus.shared(f"corpus/fedora3/{name}"), "--allow-missing")
        yield server


def dossiers(server):
    pids = [item["pid"].replace("%", "%25") for item in server.as_staff("GET", "/objects?limit=1000")["items"]]
    return [server.as_staff("GET", f"/objects/{pid}/dossier") for pid in pids]


def validate_ocfl(root):
    objects = [path.parent for path in root.rglob("0=ocfl_object_1.1")]
    said = judges.accepts("ocfl-validate.py", "--verbose", *objects)
    assert said.count(" is VALID") == len(objects)
    assert not re.search(r"\[[EW]\d+", said), said
    said = judges.accepts("ocfl-root.py", "validate", "--root", root, "--validate-objects", "--check-digests")
    assert f"{len(objects)} / {len(objects)} are VALID" in said
    assert "INVALID" not in said + judges.accepts("ocfl-validate.py", root)
    return objects


def test_an_ocfl_export_is_valid_when_new_and_when_brought_up_to_date(stocked, tmp_path):
    root = tmp_path / "ocfl"
    stocked.create(pid="t:brief", title="Brief")
    count = stocked.run("export", "--format", "ocfl", root)["created"]
    assert len(validate_ocfl(root)) == count

    for method, address, body in [
        ("PUT", "t:same/datastreams/A", b"other"),
        ("PUT", "t:same/datastreams/A", b"same"),
        ("DELETE", "t:same/datastreams/B", None),
        ("DELETE", "t:brief?purge=true", None),
    ]:
        assert stocked.send(method, f"/objects/{address}", body).ok
    assert stocked.run("export", "--format", "ocfl", root)["updated"] == 1
    objects = validate_ocfl(root)

    assert len(objects) == count - 1
    found = judges.accepts("ocfl-root.py", "path", "--root", root, "--id", "info:fedora/t:" + "%2F" * 20)
    assert any(str(folder.relative_to(root)) in found for folder in objects)
    with serve(tmp_path) as empty:
        assert empty.run("import", root)["created"] == count - 1
        assert dossiers(empty) == dossiers(stocked)
    next(objects[0].glob("v1/content/*.json")).write_text("changed")
    assert judges.run("ocfl-validate.py", objects[0]).returncode != 0


def test_bags_are_valid_and_come_back_whole(stocked, tmp_path):
    count = stocked.run("export", "--format", "bagit", tmp_path / "one")["created"]
    stocked.run("export", "--format", "bagit", "--bag-per-object", tmp_path / "many")

    said = judges.accepts("bagit.py", "--validate", tmp_path / "one", *(tmp_path / "many").iterdir())

    assert said.count(" is valid") == count + 1
    with serve(tmp_path) as empty:
        assert empty.run("import", tmp_path / "one")["created"] == count
        assert dossiers(empty) == dossiers(stocked)
    (tmp_path / "one/data/stray").write_text("stray")
    assert judges.run("bagit.py", "--validate", tmp_path / "one").returncode != 0


def test_what_ocfl_py_and_bagit_py_make_is_imported(demo, tmp_path):
    for version, colour in [("v1", RED), ("v2", GREEN)]:
        (tmp_path / "source" / version).mkdir(parents=True)
        (tmp_path / "source" / version / "Mühle 1.png").write_bytes(marked(colour))
    made = ["--srcdir", tmp_path / "source", "--objdir", tmp_path / "object", "--id", "mills:7"]
    judges.accepts("ocfl-object.py", "build", *made)
    bag = (tmp_path / "source/v1").rename(tmp_path / "accession")
    judges.accepts("bagit.py", "--md5", "--sha256", "--source-organization", "Town archive", bag)

    assert [demo.run("import", folder)["created"] for folder in (tmp_path / "object", bag)] == [1, 1]

    addresses = [f"/objects/mills:7/datastreams/OBJ?version={number}" for number in (1, 2)]
    assert [demo.ask(address).status_code for address in addresses] == [404, 200]
    versions = [demo.send("GET", address).content for address in addresses]
    assert versions == [marked(RED), marked(GREEN)]
    pid = demo.search("title:mühle")["hits"][0]["pid"]
    assert "Source-Organization: Town archive" in demo.as_staff("GET", f"/objects/{pid}")["local"]["adm_bag_info"]


def test_what_ocfl_py_finds_lost_or_hidden_is_refused_under_the_same_code(tmp_path):
    for version in ("v1", "v2"):
        (tmp_path / "source" / version).mkdir(parents=True)
        (tmp_path / "source" / version / f"{version}.txt").write_text(version)
    made = ["--srcdir", tmp_path / "source", "--objdir", tmp_path / "sound", "--id", "mills:7"]
    judges.accepts("ocfl-object.py", "build", *made, "--fixity", "md5")

    def rewrite(folder, old, new):
        for place in (folder, folder / "v2"):
            inventory = place / "inventory.json"
            inventory.write_text(inventory.read_text().replace(old, new))
            judges.accepts("ocfl-sidecar.py", place)

    def forget_the_last_version(folder):
        for name in ("inventory.json", "inventory.json.sha512"):
            shutil.copy(folder / "v1" / name, folder)

    damage = {
        "E023": lambda folder: (folder / "v1/content/more.txt").write_text("more"),
        "E046": forget_the_last_version,
        "E093": lambda folder: rewrite(folder, '"md5": {}', f'"md5": {{"{"0" * 32}": ["v1/content/v1.txt"]}}'),
        "E095": lambda folder: rewrite(folder, '"v2.txt"', '"v2.txt", "v2.txt/below"'),
    }
    with serve(tmp_path) as server:
        for code, spoil in damage.items():
            spoil(shutil.copytree(tmp_path / "sound", tmp_path / code))

            report = server.run("import", tmp_path / code)

            assert f"[{code}" in judges.run("ocfl-validate.py", tmp_path / code).stdout
            assert report["failed"] == 1
            assert f"OCFL {code}" in report["problems"][0]["message"]
        report = server.run("import", tmp_path / "sound")
        assert (report["created"], report["problems"]) == (1, [])


@pytest.mark.needs_shared("PREMIS against its schema")
def test_fixity_events_are_valid_premis_3(tmp_path):
    schema = etree.XMLSchema(file=str(corpus.shared("schemas/premis-v3-0.xsd")))
    with serve(tmp_path) as server:
        server.create(pid="t:1", title="Red", file=(MARKUP.replace("/", ""), marked(RED)))
        server.run("verify")
        server.run("backup", tmp_path / "backup")
        next((tmp_path / "data/blobs").glob("??/*")).unlink()
        assert server.run("verify")["errors"] == 1
        server.run("verify", "--repair-from", tmp_path / "backup")
        premis = etree.fromstring(server.send("GET", "/objects/t:1/fixity?format=premis").content)

    schema.assertValid(premis)
    assert {outcome.text for outcome in premis.iter("{*}eventOutcome")} == {"pass", "fail", "success"}


def test_a_disk_that_is_really_full_refuses_writes_and_takes_them_again_once_there_is_room(tmp_path):
    (tmp_path / "data").mkdir()
    mount = f'mount -t tmpfs -o size=64m small "{tmp_path}/data" && exec "$@"'
    with serve(tmp_path, launcher=["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]) as server:
        ballast, chance = Path(f"/proc/{server.process_id}/root{tmp_path}/data/ballast"), random.Random(9)
        server.create(pid="t:1", title="Pond", file=marked(RED))

        def put(size):
            return server.send("PUT", "/objects/t:1/datastreams/MORE", chance.randbytes(size)).status_code

        assert [put(63_000_000), put(1_000_000)] == [507, 201]
        # Another program takes the reserve too, while the catalog and the index still have the last write to store.
        with suppress(OSError):
            ballast.write_bytes(bytes(70_000_000))
        for _ in range(10):
            assert [put(100), put(100_000)] == [507, 507]
            assert server.get("/objects/t:1/methods/getThumbnail").headers["Content-Type"].startswith("image/")
            assert server.get("/objects/t:1/datastreams/OBJ").content == marked(RED)
            server.get("/oai?verb=ListRecords&metadataPrefix=oai_dc")
            time.sleep(0.2)

        ballast.unlink()
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (status := put(100_000)) == 503 and time.monotonic() < deadline:
            time.sleep(0.2)
        assert status == 200
        server.create(pid="t:2", title="Weir")
        assert server.search("weir")["total"] == 1
        assert len(server.get("/objects/t:1/datastreams/MORE/versions").json()["items"]) == 2
        assert server.run("verify")["errors"] == 0
