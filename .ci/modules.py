"""Fails if modules that are side by side import each other, directly or through others.

A module and its parent may know each other. A name counts for the module that defines it, however it is re-exported.
A method that is called without an import is not seen.

A folder in `SUBJECTS` gathers modules from several layers, so each module in it counts as one of the crate's own.
"""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

Name = tuple[str, ...]
# Tests, and the released names, may know any module.
LEFT_OUT = {"tests", "testing", "conformance", "fuzzing", "main", "compat"}
SUBJECTS = {"repo-core": {"access", "fedora", "model"}, "content-models": {"fedora"}}
USE = re.compile(r"^ *(?:pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)


def expand(tree: str) -> Iterator[str]:
    """The paths in what follows `use`."""
    start, brace, rest = tree.partition("{")
    if not brace:
        yield start.split(" as ")[0].strip()
        return
    depth, branch = 0, ""
    for character in rest[: rest.rindex("}")] + ",":
        if character == "," and depth == 0:
            yield from (start.strip() + path for path in expand(branch) if path)
            branch = ""
        else:
            depth += (character == "{") - (character == "}")
            branch += character


class Crate:
    def __init__(self, source: Path) -> None:
        self.subjects = SUBJECTS.get(source.parent.name, set())
        files = {file: file.relative_to(source).with_suffix("").parts for file in source.rglob("*.rs")}
        self.code = {
            tuple(part for part in parts if part not in ("mod", "lib")): re.sub(
                r"//.*", "", file.read_text().split("#[cfg(test)]\nmod tests {")[0]
            )
            for file, parts in files.items()
            if not LEFT_OUT.intersection(parts)
        }
        self.imports = {module: list(self._imports(module)) for module in self.code}

    def _imports(self, module: Name) -> Iterator[Name]:
        code = self.code[module]
        paths = [path for tree in USE.findall(code) for path in expand(tree)]
        for path in paths + re.findall(r"\b(?:crate|super)(?:::\w+)+", USE.sub("", code)):
            parts, base = path.split("::"), module
            if parts[0] == "crate":
                base = ()
            elif parts[0] not in ("self", "super") and (*module, parts[0]) not in self.code:
                continue
            base = base[: len(base) - parts.count("super")]
            yield (*base, *(part for part in parts if part not in ("crate", "self", "super")))

    def home(self, name: Name) -> Name:
        depth = max(depth for depth in range(len(name) + 1) if name[:depth] in self.code)
        module, rest = name[:depth], name[depth:]
        origins = [other for other in self.imports[module] if rest and other[-1:] == rest[:1] and other[:-1] != module]
        return self.home(origins[0] + rest[1:]) if origins else module

    def place(self, module: Name) -> Name:
        if not module or module[0] not in self.subjects:
            return module
        return ("::".join(module[:2]), *module[2:]) if module[1:] else ()

    def loop(self) -> list[str]:
        needs = defaultdict(set)
        for importer, names in self.imports.items():
            module = self.place(importer)
            for home in (self.place(self.home(name)) for name in names):
                shared = max(depth for depth in range(len(module) + 1) if module[:depth] == home[:depth])
                if shared < min(len(module), len(home)):
                    needs["::".join(module[: shared + 1])].add("::".join(home[: shared + 1]))
        try:
            graphlib.TopologicalSorter(needs).prepare()
        except graphlib.CycleError as cycle:
            return list(reversed(cycle.args[1]))
        return []


if __name__ == "__main__":
    crates = {source.parent.name: Crate(source) for source in Path().glob("*/src")}
    loops = [f"{name}: {' -> '.join(loop)}" for name, crate in crates.items() if (loop := crate.loop())]
    if loops or not crates:
        sys.exit("\n".join(["These modules import each other:", *loops]) if loops else "No crate was found")
    print(f"No loop among {sum(len(crate.code) for crate in crates.values())} modules")
