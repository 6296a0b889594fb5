"""A migration of a generated Akubra store, against copying that store."""

import hashlib
import json
import os
import random
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

from deposits import report, timed
from processes import TOKEN, Bench

ROUNDS, OBJECTS, CONTENT_BYTES = 3, 20_000, 30_000
FEDORA = "info:fedora/fedora-system:def/"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"


def datastream(name: str, group: str, media_type: str, content: str) -> str:
    version = f'ID="{name}.0" LABEL="{name}" CREATED="2012-01-01T00:00:00.000Z" MIMETYPE="{media_type}"'
    body = f"<f:xmlContent>{content}</f:xmlContent>" if group == "X" else content
    return (
        f'<f:datastream ID="{name}" STATE="A" CONTROL_GROUP="{group}">'
        f"<f:datastreamVersion {version}>{body}</f:datastreamVersion></f:datastream>\n"
    )


def foxml(pid: str, md5: str) -> str:
    audit = (
        f'<a:auditTrail xmlns:a="{FEDORA}audit#"><a:record ID="AUDREC1"><a:action>addDatastream</a:action>'
        "<a:responsibility>survey</a:responsibility><a:date>2012-01-01T00:00:00.000Z</a:date></a:record></a:auditTrail>"
    )
    dc = (
        '<o:dc xmlns:o="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns="http://purl.org/dc/elements/1.1/">'
        f"<title>The mill pond, {pid}</title><identifier>{pid}</identifier><creator>Town survey</creator></o:dc>"
    )
    relations = (
        f'<r:RDF xmlns:r="{RDF}"><r:Description r:about="info:fedora/{pid}">'
        f'<isMemberOfCollection xmlns="{FEDORA}relations-external#" r:resource="info:fedora/bench:all"/>'
        f'<hasModel xmlns="{FEDORA}model#" r:resource="info:fedora/bench:model"/></r:Description></r:RDF>'
    )
    location = f'<f:contentLocation TYPE="INTERNAL_ID" REF="{pid}+OBJ+OBJ.0"/>'
    stored = f'<f:contentDigest TYPE="MD5" DIGEST="{md5}"/>{location}'
    return (
        f'<f:digitalObject VERSION="1.1" PID="{pid}" xmlns:f="{FEDORA}foxml#"><f:objectProperties>'
        f'<f:property NAME="{FEDORA}model#label" VALUE="The mill pond"/></f:objectProperties>\n'
        + datastream("AUDIT", "X", "text/xml", audit)
        + datastream("DC", "X", "text/xml", dc)
        + datastream("RELS-EXT", "X", "application/rdf+xml", relations)
        + datastream("OBJ", "M", "application/octet-stream", stored)
        + "</f:digitalObject>\n"
    )


def keep(tree: Path, name: str, content: bytes) -> None:
    folder = tree / hashlib.md5(name.encode()).hexdigest()[:2]
    folder.mkdir(parents=True, exist_ok=True)
    (folder / quote(name, safe="")).write_bytes(content)


def generate(store: Path, objects: int = OBJECTS) -> None:
    chance = random.Random(1)
    for number in range(objects):
        pid, content = f"bench:{number}", chance.randbytes(CONTENT_BYTES)
        keep(store / "objectStore", f"info:fedora/{pid}", foxml(pid, hashlib.md5(content).hexdigest()).encode())
        keep(store / "datastreamStore", f"info:fedora/{pid}/OBJ/OBJ.0", content)


def measure(bench: Bench) -> None:
    with tempfile.TemporaryDirectory(dir=bench.work) as folder:
        store, ratios = Path(folder, "store"), []
        generate(store)
        # Copies are removed only at the end, as freeing their blocks would slow whatever is timed next.
        for round_number in range(ROUNDS):
            copying = timed(["cp", "-r", "--reflink=never", str(store), f"{folder}/{round_number}"], ["sync"])
            with bench.trilby() as trilby:
                command = [str(bench.binary), "migrate", str(store), "--server", f"http://127.0.0.1:{trilby.port}"]
                moving = timed([*command, "--token", TOKEN])
                cpu, peak = trilby.cpu_seconds(), trilby.peak_bytes()
                again = subprocess.check_output([*command, "--json"], env=os.environ | {"TRILBY_TOKEN": TOKEN})
            if json.loads(again)["unchanged"] != OBJECTS:
                raise RuntimeError(again[:500])
            print(
                f"Trilby: {moving:.1f} s, {OBJECTS / moving:,.0f} objects/s, {cpu:.1f} s of the server's CPU, "
                f"{peak / 1e6:.0f} MB; cp -r and sync: {copying:.1f} s"
            )
            ratios.append(copying / moving)
    report(ratios, 0.25)
