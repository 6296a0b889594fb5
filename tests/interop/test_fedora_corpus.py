"""Real Fedora objects: each migrates, answers as Fedora's schemas say, and survives an export."""

import base64
import re
import subprocess
import threading
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from io import BytesIO
from urllib.parse import parse_qs, urlsplit

import pytest
import requests
from lxml import etree
from PIL import Image, ImageOps

from helpers import corpus
from helpers.server import PATIENCE_SECONDS, serve

pytestmark = pytest.mark.needs_shared("migrating real Fedora objects, and Fedora's schemas")

FOXML = "{info:fedora/fedora-system:def/foxml#}"
UTILITIES = ["exported", "akubraFS", "inline-akubra", "inline-disabled-akubra", "legacyFS"]
UTILITIES += ["legacyFS-multiple-versions", "legacyFS-out-of-order"]
SOURCES = ["fedora3-demo", "fedora3-system-objects", "fedora3-cma-examples", "fedora3-ecm", "fedora2-demo-foxml10"]
SOURCES += ["uw-madison-akubra", "validator-deleted-akubra", "stanford-argo", "uva-hydra"]
SOURCES += [f"migration-utils/{name}" for name in UTILITIES]
ANSWERS = {
    "?format=xml": "objectProfile",
    "/versions?format=xml": "fedoraObjectHistory",
    "/datastreams?format=xml": "listDatastreams",
    "/datastreams?format=xml&profiles=true": "listDatastreams",
    "/datastreams/DC?format=xml&validateChecksum=true": "datastreamProfile",
    "/datastreams/DC/history?format=xml": "datastreamHistory",
    "/methods?format=xml": "listMethods",
    "/validate": "validation",
    "/objectXML": "foxml1-1",
    "/export": "foxml1-1",
    "/export?context=migrate": "foxml1-1",
    "/export?context=archive": "foxml1-1",
    "/export?format=info:fedora/fedora-system:FOXML-1.0": "foxml1-0",
}


def source(name):
    return corpus.shared(f"corpus/fedora3/{name}")


def documents_in(folder):
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    roots = (etree.parse(path).getroot() for path in files if b":digitalObject" in path.read_bytes()[:3000])
    return {root.get("PID"): root for root in roots}


def as_staff(server, path, method="GET", body=None):
    headers = server.credentials | {"Content-Type": "text/xml"}
    answer = requests.request(method, f"{server.url}/fedora/{path}", data=body, headers=headers, timeout=60)
    assert answer.ok, f"{path}: {answer.text}"
    return answer.content


def facts(root):
    """All that a document states of its object, in a form that does not depend on how it is written."""
    found = {(it.get("NAME"), it.get("VALUE")) for it in root.find(f"{FOXML}objectProperties").iterchildren("{*}*")}
    found = {(name, value[0] if name.endswith("#state") else value) for name, value in found}
    for stream in root.iterchildren(f"{FOXML}datastream"):
        found |= {(stream.get("ID"), *pair) for pair in stream.attrib.items() if pair[0] != "FEDORA_URI"}
        for version in stream.iterchildren(f"{FOXML}datastreamVersion"):
            key = (stream.get("ID"), version.get("ID"))
            if key[0] == "AUDIT":
                found |= {(it.get("ID"), *(part.text or "" for part in it)) for it in version.iter("{*}record")}
                continue
            stated = {name: value for name, value in version.attrib.items() if value and name != "SIZE"}
            if "CREATED" in stated:
                stated["CREATED"] = datetime.fromisoformat(stated["CREATED"])
            found |= {(*key, *pair) for pair in stated.items()}
            found |= {(*key, value) for part in version.iterchildren("{*}*") if (value := content_of(part))}
    return found


def content_of(part):
    match etree.QName(part).localname:
        case "xmlContent":
            return tuple(shape(it) for it in part.iterchildren("{*}*"))
        case "binaryContent":
            return base64.b64decode(part.text or "")
        case "contentLocation" if part.get("TYPE") == "URL":
            return part.get("REF").strip()
        case "contentDigest" if part.get("DIGEST") != "none":
            return part.get("DIGEST")
    return None


def shape(node):
    return node.tag, frozenset(node.items()), node.text, tuple((shape(it), it.tail) for it in node)


def assert_valid(schema, documents, folder):
    for number, document in enumerate(documents):
        # Fedora's own files break its schema in this way: a reference that starts with a digit is no URI.
        (folder / f"{number}.xml").write_bytes(document.replace(b'REF="1711.dl:', b'REF="uw.dl:'))
    names = [f"{number}.xml" for number in range(len(documents))]
    command = ["xmllint", "--nonet", "--noout", "--huge", "--schema", str(schema), *names]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr[:2000]


def test_no_folder_of_the_corpus_is_forgotten():
    folders = {path.name for name in ("", "migration-utils") for path in source(name).iterdir() if path.is_dir()}
    assert folders - {name.split("/")[-1] for name in SOURCES} == {"migration-utils", "legacyFS-invalid-checksum"}


@pytest.mark.parametrize("name", SOURCES)
def test_every_object_migrates_whole_answers_validly_and_survives_an_export(name, tmp_path):
    originals = documents_in(source(name))
    with serve(tmp_path) as server:
        report = server.run("migrate", source(name))
        assert (report["migrated"], report["failed"]) == (len(originals), 0)
        for path, schema in ANSWERS.items():
            answers = [as_staff(server, f"objects/{pid}{path}") for pid in originals]
            assert_valid(corpus.shared(f"schemas/fedora3/{schema}.xsd"), answers, tmp_path)
            if not schema.startswith("foxml"):
                (tmp_path / "own.xsd").write_bytes(as_staff(server, f"schema/{schema}.xsd"))
                assert_valid(tmp_path / "own.xsd", answers, tmp_path)
        for pid, original in originals.items():
            archive = as_staff(server, f"objects/{pid}/export?context=archive")
            lost = facts(original) - facts(etree.fromstring(archive))
            assert not lost, pid
            as_staff(server, f"objects/{pid}", "DELETE")
            as_staff(server, "objects/new", "POST", archive)
            again = as_staff(server, f"objects/{pid}/export?context=archive")
            assert re.sub(b".*lastModifiedDate.*", b"", again) == re.sub(b".*lastModifiedDate.*", b"", archive), pid


def test_the_wrong_checksum_is_reported_and_refused(tmp_path):
    with serve(tmp_path) as server:
        report = server.run("migrate", source("migration-utils/legacyFS-invalid-checksum"))
        assert (report["migrated"], report["failed"]) == (0, 1)
        assert report["remarks"][0]["text"].startswith("Checksum Mismatch")
        assert server.ask("/objects/example:1", **server.credentials).status_code == 404


def test_hydras_pictures_have_actions_and_its_rights_hold(tmp_path):
    with serve(tmp_path) as server:
        report = server.run("migrate", source("uva-hydra"))
        restricted = {remark["pid"] for remark in report["remarks"] if remark["kind"] == "restricted"}
        assert "hydrangea:fixture_archivist_only_mods_article" in restricted
        assert not restricted & {summary["pid"] for summary in server.objects()}
        for pid, method in [("hydra:test_generic_image", "getScreenSize"), ("libra-oa:2", "getThumb")]:
            picture = server.ask(server.method_url(pid, method), **server.credentials)
            assert min(Image.open(BytesIO(picture.content)).size) > 10


class ImageService(BaseHTTPRequestHandler):
    """Stands in for Fedora's companion: it fetches the picture that it is told of, and makes it grey."""

    def do_GET(self):
        arguments = parse_qs(urlsplit(self.path).query)
        assert arguments["op"] == ["grayscale"]
        picture = Image.open(BytesIO(self.server.trilby.get(arguments["url"][0]).content))
        self.send_response(200)
        self.send_header("Content-Type", "image/png")
        self.end_headers()
        ImageOps.grayscale(picture).save(self.wfile, "PNG")


def test_the_demo_deployments_run(tmp_path):
    with HTTPServer(("127.0.0.1", 0), ImageService) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        content = source("fedora3-demo/content")
        flags = ["--companion", f"/imagemanip/=http://127.0.0.1:{service.server_port}/"]
        flags += ["--companion", f"/fedora-demo/={content.as_uri()}"]
        with serve(tmp_path, *flags) as server:
            service.trilby = server
            server.run("migrate", source("fedora3-demo"))
            grey = server.get("/fedora/objects/demo:29/methods/demo:27/grayscaleImage").content
            assert Image.open(BytesIO(grey)).mode == "L"
            medium = server.get("/fedora/get/demo:SmileyPens/demo:DualResolution/mediumSize").content
            assert medium == (content / "image-collection-demo/SmileyPens-MediumSize.jpg").read_bytes()
            members = server.get("/objects/demo:SmileyStuff/methods/demo:Collection/list").text
            assert "info:fedora/demo:SmileyPens" in members
            assert "demo_SmileyStuff" in server.get("/oai?verb=ListSets").text
            for path, schema in [
                ("describe?xml=true", "fedoraRepository"),
                ("objects?resultFormat=xml&pid=true&title=true&dcmDate=true&terms=*", "findObjects"),
                ("management/getNextPID?xml=true&numPIDs=2", "getNextPIDInfo"),
            ]:
                (tmp_path / "own.xsd").write_bytes(as_staff(server, f"schema/{schema}.xsd"))
                for file in [corpus.shared(f"schemas/fedora3/{schema}.xsd"), tmp_path / "own.xsd"]:
                    assert_valid(file, [as_staff(server, path)], tmp_path)
        service.shutdown()
