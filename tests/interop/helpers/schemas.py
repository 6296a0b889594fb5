"""Validation by xmllint, off line, against our schemas and, where the shared folder is there, the standard ones."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from helpers import corpus
from helpers.markup import ACTIONS
from helpers.server import Server

# OAI-PMH checks what is inside <metadata> strictly, so one schema has to bring all the vocabularies together.
DRIVER = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:x-trilby:driver">
  {standard}
  <xs:import namespace="{namespace}" schemaLocation="asset-actions.xsd"/>
  <xs:import namespace="http://www.cornell.edu/DO" schemaLocation="digital-object.xsd"/>
</xs:schema>"""

VALID, MALFORMED, INVALID = 0, 1, 3


class Validator:
    def __init__(self, folder: Path, server: Server) -> None:
        self._environment, self._schema, standard = dict(os.environ), folder / "driver.xsd", ""
        of_types = [kind["schema"] for kind in server.get("/structoid-types").json()["items"]]
        for address in ["/schemas/asset-actions.xsd", "/schemas/digital-object.xsd", *of_types]:
            (folder / address.rpartition("/")[2]).write_bytes(server.get(address).content)
        if corpus.is_available():
            self._environment["XML_CATALOG_FILES"] = corpus.shared("schemas/catalog.xml").as_uri()
            location = corpus.shared("schemas/all.xsd").as_uri()
            standard = f'<xs:import namespace="urn:x-driver:all" schemaLocation="{location}"/>'
        self._schema.write_text(DRIVER.format(standard=standard, namespace=ACTIONS.strip("{}")))

    def faults(self, documents: Mapping[str, bytes]) -> dict[str, str]:
        """What xmllint says of each document that is not valid, keyed by the document's name."""
        assert documents, "there is nothing to validate"
        names = {f"{number}.xml": name for number, name in enumerate(documents)}
        with TemporaryDirectory() as folder:
            for file, name in names.items():
                Path(folder, file).write_bytes(documents[name])
            command = ["xmllint", "--nonet", "--noout", "--schema", str(self._schema), *names]
            done = subprocess.run(command, cwd=folder, env=self._environment, capture_output=True, errors="replace")
        assert done.returncode in (VALID, MALFORMED, INVALID), done.stderr
        lines = done.stderr.splitlines()
        # xmllint reports a namespace error, but still says that the document validates.
        errors = {file: [line for line in lines if line.startswith(f"{file}:") and "error" in line] for file in names}
        failed = [file for file in names if errors[file] or f"{file} validates" not in lines]
        return {names[file]: "\n".join(errors[file]) for file in failed}
