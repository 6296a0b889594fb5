"""`check` fails for a dependency that is unused, doubled or under an unknown licence. `notices` prints the texts."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Package = dict[str, Any]
ROOT = Path(__file__).resolve().parents[2]
# None of them asks for more than a notice, but MPL-2.0 for the source of its own files, which are not changed.
ALLOWED = {"0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "IJG", "ISC", "MIT", "MPL-2.0", "Unicode-3.0", "Zlib"}
NAMED_FOR_A_FEATURE = {"mozjpeg-sys"}
DOUBLED_ON_PURPOSE = {"weezl": "0.2 decodes much faster than the 0.1 that gif brings"}
LICENCE_FILE = re.compile(r"(licen[sc]e|copying|copyright|notice|readme\.ijg)", re.IGNORECASE)


class Graph:
    """What is built into the program on this machine."""

    def __init__(self) -> None:
        host = subprocess.check_output(["rustc", "--print", "host-tuple"], text=True).strip()
        command = ["cargo", "metadata", "--locked", "--format-version", "1", "--filter-platform", host]
        metadata = json.loads(subprocess.check_output(command, cwd=ROOT))
        self.packages: dict[str, Package] = {package["id"]: package for package in metadata["packages"]}
        self.needs = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
        self.own: list[str] = metadata["workspace_members"]
        self.users: dict[str, set[str]] = defaultdict(set)
        waiting = list(self.own)
        for user in waiting:
            for need in self.needs[user]:
                if any(kind["kind"] != "dev" for kind in need["dep_kinds"]):
                    waiting += [] if need["pkg"] in self.users else [need["pkg"]]
                    self.users[need["pkg"]].add(user)
        self.others = [self.packages[name] for name in sorted(self.users) if name not in self.own]


def is_allowed(expression: str) -> bool:
    expression = re.sub(r"\(([^()]*)\)", lambda inner: "MIT" if is_allowed(inner[1]) else "none", expression)
    choices = re.split(r" OR |\s*/\s*", expression)
    return any(all(name in ALLOWED for name in choice.split(" AND ")) for choice in choices)


def faults(graph: Graph) -> Iterator[str]:
    for package in graph.others:
        name = package["name"]
        if not is_allowed(package["license"] or ""):
            yield f"{name} has the licence {package['license']}"
        is_doubled = sum(other["name"] == name for other in graph.others) > 1
        if is_doubled and graph.users[package["id"]] <= set(graph.own) and name not in DOUBLED_ON_PURPOSE:
            yield f"only we use {name} {package['version']}, and another version is built too"
    for own in graph.own:
        folders = {Path(target["src_path"]).parent for target in graph.packages[own]["targets"]}
        code = "".join(file.read_text() for folder in folders for file in folder.rglob("*.rs"))
        for need in graph.needs[own]:
            name = graph.packages[need["pkg"]]["name"]
            if not re.search(rf"\b{need['name']}::", code) and name not in NAMED_FOR_A_FEATURE:
                yield f"{graph.packages[own]['name']} does not use {name}"


def notices(graph: Graph) -> Iterator[str]:
    """Each text once, after all that it covers."""
    covered = defaultdict(list)
    covered[(ROOT / "disseminators/assets/vendor/openseadragon/LICENSE.txt").read_text()].append("OpenSeadragon")
    for package in graph.others:
        files = Path(package["manifest_path"]).parent.rglob("*")
        texts = [file.read_text(errors="replace") for file in files if LICENCE_FILE.match(file.name) and file.is_file()]
        source = f", with its source at {package['repository']}" if package["repository"] else ""
        for text in set(texts) or ["Its package has no text of the licence."]:
            covered[text.strip()].append(f"{package['name']} {package['version']} ({package['license']}){source}")
    yield "Trilby is based in part on the work of the Independent JPEG Group. It includes these works.\n"
    yield from (f"{'=' * 80}\n" + "\n".join(names) + f"\n\n{text}\n" for text, names in covered.items())


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["check"]:
            whole = Graph()
            if found := list(faults(whole)):
                sys.exit("\n".join(found))
            print(f"{len(whole.others)} dependencies have allowed licences")
        case ["notices"]:
            print(*notices(Graph()), sep="\n")
        case _:
            sys.exit(__doc__)
