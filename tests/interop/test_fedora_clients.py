"""Two clients of Fedora 3, unmodified."""

import hashlib
import json
import subprocess
import time
from datetime import UTC, datetime

import pytest
from eulfedora import models
from eulfedora.rdfns import relsext
from eulfedora.server import Repository
from eulfedora.util import ChecksumMismatch, PermissionDenied, RequestFailed

from helpers.server import PATIENCE_SECONDS, serve

NAME, PASSWORD = "fedoraAdmin", "a long passphrase"
PART_OF = str(relsext.isPartOf)
EMPTY_OBJECT = '<digitalObject xmlns="info:fedora/fedora-system:def/foxml#" VERSION="1.1"/>'
# Takes an address, a name, a password, a method and its arguments. It prints what the client made of the answer.
CATMANDU = r"""
    my ($url, $name, $password, $method, $json) = @ARGV;
    my $answer = Catmandu::FedoraCommons->new($url, $name, $password)->$method(%{decode_json($json)});
    die $answer->error unless $answer->is_ok;
    my $content = $method =~ /Dissemination|export/ ? $answer->raw : $answer->parse_content;
    print encode_json({content => $method eq 'getRelationships' ? $content->as_hashref : $content});
"""


class Album(models.DigitalObject):
    CONTENT_MODELS = ("info:fedora/eul:Album",)


class Letter(models.DigitalObject):
    default_pidspace = "eul"
    text = models.Datastream("TEXT", "Transcript", defaults={"mimetype": "text/plain", "versionable": True})
    scan = models.FileDatastream("SCAN", "Scan", defaults={"mimetype": "application/octet-stream"})
    album = models.Relation(relsext.isMemberOfCollection, type=Album)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("fedora")) as running:
        running.as_staff("POST", "/users", {"name": NAME, "role": "admin", "password": PASSWORD})
        yield running


def test_eulfedora_creates_changes_versions_relates_searches_exports_and_purges(server, tmp_path):
    repository = Repository(f"{server.url}/fedora/", NAME, PASSWORD)
    album = repository.get_object("eul:album", type=Album, create=True)
    album.save()
    scan = tmp_path / "scan"
    scan.write_bytes(bytes(range(256)) * 1000)
    letter = repository.get_object(type=Letter)
    letter.label, letter.dc.content.title, letter.text.content, letter.album = "Brief", "Lettre à Zoë", "Dear", album
    with scan.open("rb") as file:
        letter.scan.content, letter.scan.checksum_type = file, "MD5"
        letter.scan.checksum = hashlib.md5(scan.read_bytes()).hexdigest()
        letter.save("First draft")
    assert server.get(f"/objects/{letter.pid}").json()["dc"]["title"] == ["Lettre à Zoë"]

    letter, before = repository.get_object(letter.pid, type=Letter), datetime.now(UTC)
    time.sleep(0.002)
    letter.text.content, letter.owner = "Dear Zoe", "ada"
    letter.save("Second draft")
    letter = repository.get_object(letter.pid, type=Letter)
    assert (letter.text.content, letter.owner, letter.album.pid) == (b"Dear Zoe", "ada", album.pid)
    assert letter.scan.content.read() == scan.read_bytes()
    assert letter.scan.validate_checksum()
    assert [version.version_id for version in letter.text.history().versions] == ["TEXT.1", "TEXT.0"]
    assert letter.getDatastreamObject("TEXT", as_of_date=before).content == b"Dear"
    trail = [(record.user, record.message) for record in letter.audit_trail.records]
    assert trail == [(NAME, "First draft"), (NAME, "Second draft"), (NAME, "Second draft")]
    with pytest.raises(ChecksumMismatch):
        repository.api.modifyDatastream(letter.pid, "TEXT", content="x", checksumType="MD5", checksum="0")
    with pytest.raises(PermissionDenied):
        Repository(f"{server.url}/fedora/").purge_object(letter.pid)

    assert letter.add_relationship(PART_OF, album)
    assert list(repository.risearch.get_subjects(PART_OF, album.uri)) == [letter.uri]
    assert list(repository.risearch.sparql_query("SELECT ?o { ?o <dc:title> 'Lettre à Zoë' }")) == [{"o": letter.uri}]
    assert [found.pid for found in repository.get_objects_with_cmodel(Album.CONTENT_MODELS[0])] == [album.pid]
    assert [found.pid for found in repository.find_objects(pid="eul:*", chunksize=1)] == [letter.pid, album.pid]
    assert letter.purge_relationship(PART_OF, album)

    archive = repository.api.export(letter.pid, context="archive").content
    repository.purge_object(letter.pid)
    with pytest.raises(RequestFailed, match="404"):
        repository.api.getObjectProfile(letter.pid)
    restored = repository.get_object(repository.ingest(archive).decode(), type=Letter)
    assert restored.scan.content.read() == scan.read_bytes()


def test_catmandu_creates_changes_versions_relates_searches_exports_and_purges(server, tmp_path):
    def call(name, **arguments):
        command = ["perl", "-MCatmandu::FedoraCommons", "-MJSON::PP", "-e", CATMANDU, f"{server.url}/fedora"]
        command += [NAME, PASSWORD, name, json.dumps(arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["content"]

    first, second, archive = tmp_path / "first.txt", tmp_path / "second.txt", tmp_path / "archive.xml"
    first.write_text("Ebb")
    second.write_text("Flood")
    (pid,) = call("getNextPID", namespace="cat")
    assert call("ingest", pid=pid, xml=EMPTY_OBJECT)["pid"] == pid
    added = call("addDatastream", pid=pid, dsID="LOG", file=str(first), mimeType="text/plain", versionable="true")
    call("modifyDatastream", pid=pid, dsID="LOG", file=str(second), mimeType="text/plain")
    call("modifyObject", pid=pid, label="Tide table")
    assert call("getObjectProfile", pid=pid)["objLabel"] == "Tide table"
    assert len(call("getDatastreamHistory", pid=pid, dsID="LOG")["profile"]) == 2
    created = added["profile"]["dsCreateDate"]
    assert call("getDatastreamDissemination", pid=pid, dsID="LOG", asOfDateTime=created) == "Ebb"
    assert call("upload", file=str(first))["id"].startswith("uploaded://")

    relation = [f"info:fedora/{pid}", "http://example.org/port", "Whitby"]
    call("addRelationship", pid=pid, relation=relation)
    assert call("getRelationships", pid=pid)[relation[0]][relation[1]][0]["value"] == "Whitby"
    call("purgeRelationship", pid=pid, relation=relation)
    assert relation[1] not in call("getRelationships", pid=pid)[relation[0]]
    assert [hit["pid"] for hit in call("findObjects", terms="tide*")["results"]] == [pid]
    assert call("validate", pid=pid)["valid"] == "true"

    archive.write_text(call("export", pid=pid, context="archive"))
    call("purgeDatastream", pid=pid, dsID="LOG")
    call("purgeObject", pid=pid)
    assert server.ask(f"/objects/{pid}").status_code == 404
    call("ingest", pid=pid, file=str(archive))
    assert server.get(f"/objects/{pid}/datastreams/LOG").text == "Flood"
