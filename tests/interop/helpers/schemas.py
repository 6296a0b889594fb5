"""Validation by xmllint, off line, against our schema and, where the shared folder is there, the standard ones."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from helpers import corpus
from helpers.markup import ACTIONS

# OAI-PMH checks what is inside <metadata> strictly, so one schema has to bring all the vocabularies together.
DRIVER = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema" targetNamespace="urn:x-trilby:driver">
  <xs:import namespace="urn:x-driver:all" schemaLocation="{standard}"/>
  <xs:import namespace="{namespace}" schemaLocation="asset-actions.xsd"/>
</xs:schema>"""

VALID, MALFORMED, INVALID = 0, 1, 3


class Validator:
    def __init__(self, folder: Path, our_schema: bytes) -> None:
        self._environment = dict(os.environ)
        self._schema = folder / "asset-actions.xsd"
        self._schema.write_bytes(our_schema)
        if corpus.is_available():
            self._environment["XML_CATALOG_FILES"] = corpus.shared("schemas/catalog.xml").as_uri()
            self._schema = folder / "driver.xsd"
            standard = corpus.shared("schemas/all.xsd").as_uri()
            self._schema.write_text(DRIVER.format(standard=standard, namespace=ACTIONS.strip("{}")))

    def faults(self, documents: Mapping[str, bytes]) -> dict[str, str]:
        """What xmllint says of each document that is not valid, under the name it was given by."""
        assert documents, "there is nothing to validate"
        names = {f"{number}.xml": name for number, name in enumerate(documents)}
        with TemporaryDirectory() as folder:
            for file, name in names.items():
                Path(folder, file).write_bytes(documents[name])
            command = ["xmllint", "--nonet", "--noout", "--schema", str(self._schema), *names]
            done = subprocess.run(command, cwd=folder, env=self._environment, capture_output=True, errors="replace")
        assert done.returncode in (VALID, MALFORMED, INVALID), done.stderr
        lines = done.stderr.splitlines()
        # A namespace error is reported, and yet the document is said to validate.
        errors = {file: [line for line in lines if line.startswith(f"{file}:") and "error" in line] for file in names}
        failed = [file for file in names if errors[file] or f"{file} validates" not in lines]
        return {names[file]: "\n".join(errors[file]) for file in failed}
