"""Fails if a program written against a release's crates could stop compiling.

It lists what the crates export, a promise to a line, from rustdoc's JSON. Each line that a release recorded must still
be there. An exhaustive enum or struct, and what a trait requires, each take one line, so that growing is a change.
A type goes by the name that it was released under, so `pub use New as Old` is no change.

    exports.py check     against each tests/released/VERSION-exports.txt
    exports.py record    writes that file for the present version
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

Json = Any
CI = Path(__file__).resolve().parent
RELEASED = CI.parent / "tests/released"
# The JSON is unstable, so another version of it needs this script read against rustdoc's.
FORMAT = 57
FLAGS = "-Zunstable-options --output-format json --document-hidden-items --cap-lints allow"
# The compiler also lists traits that no stable program can name.
UNNAMEABLE = {"Freeze", "UnsafeUnpin", "StructuralPartialEq", "TrivialClone"}


def document(workspace: Path) -> tuple[list[Json], str]:
    """Each library's JSON, and the version."""

    def cargo(*arguments: str, **environment: str) -> bytes:
        return subprocess.check_output(["cargo", *arguments], cwd=workspace, env=os.environ | environment)

    metadata = json.loads(cargo("metadata", "--no-deps", "--format-version", "1"))
    cargo("doc", "--workspace", "--lib", "--no-deps", "--quiet", RUSTDOC=str(CI / "rustdoc"), RUSTDOCFLAGS=FLAGS)
    targets = [target for package in metadata["packages"] for target in package["targets"] if "lib" in target["kind"]]
    crates = [json.loads(Path(metadata["target_directory"], "doc", f"{it['name']}.json").read_text()) for it in targets]
    if found := {crate["format_version"] for crate in crates} - {FORMAT}:
        sys.exit(f"rustdoc writes format {found.pop()}, and this script reads format {FORMAT}")
    return crates, metadata["packages"][0]["version"]


def tagged(value: Json) -> tuple[str, Json]:
    """An enum's variant and its content, as serde writes them."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


class Exports:
    def __init__(self, crates: list[Json], released: Iterable[str] = ()) -> None:
        self.released = {line.split()[1] for line in released}
        self.items: dict[str, tuple[Json, Json]] = {}
        """By the path of its definition: its crate and itself."""
        for crate in crates:
            for key, item in crate["index"].items():
                if key in crate["paths"] and item["crate_id"] == 0:
                    self.items[self.home(crate, key)] = (crate, item)
        self.names: dict[str, list[str]] = defaultdict(list)
        for crate in crates:
            root = crate["index"][str(crate["root"])]
            self.visit(crate, root, root["name"])
        self.crate: Json = None

    @staticmethod
    def home(crate: Json, key: int | str) -> str:
        summary = crate["paths"][str(key)]
        return "::".join(summary["path"]) + " " + str(summary["kind"])

    def visit(self, crate: Json, module: Json, path: str) -> None:
        for key in module["inner"]["module"]["items"]:
            item = crate["index"][str(key)]
            use = item["inner"].get("use")
            home = self.home(crate, use["id"] if use else key)
            name = path if use and use["is_glob"] else f"{path}::{use['name'] if use else item['name']}"
            self.names[home].append(name)
            if home in self.items and "module" in self.items[home][1]["inner"]:
                self.visit(*self.items[home], name)

    def lines(self) -> set[str]:
        lines: set[str] = set()
        for home, names in self.names.items():
            for name in names:
                if home in self.items:
                    self.crate, item = self.items[home]
                    lines.update(self.promises(name, item))
                else:
                    lines.add(f"use {name} = {home}")
        return lines

    def item(self, key: int) -> Json:
        return self.crate["index"][str(key)]

    def promises(self, name: str, item: Json) -> Iterator[str]:
        kind, inner = tagged(item["inner"])
        head = f"{kind} {name} {self.generics(inner.get('generics'))}".rstrip()
        is_closed = "non_exhaustive" not in item["attrs"]
        match kind:
            case "function":
                yield f"fn {name} {self.signature(inner)}"
                if inner["header"]["is_const"]:
                    yield f"const-fn {name}"
            case "constant" | "assoc_const" | "static" | "type_alias" | "assoc_type":
                yield f"{head}: {self.show(inner['type'])}"
            case "struct" | "variant":
                yield head
                yield from self.fields(name, inner["kind"], is_closed)
            case "enum":
                yield head
                variants = [self.item(key) for key in inner["variants"]]
                for variant in variants:
                    yield from self.promises(f"{name}::{variant['name']}", variant)
                if is_closed:
                    yield f"exhaustive {name} {', '.join(variant['name'] for variant in variants)}"
            case "trait":
                yield f"{head}: {self.bounds(inner['bounds'])}"
                members = [self.item(key) for key in inner["items"]]
                for member in members:
                    yield from self.promises(f"{name}::{member['name']}", member)
                inners = {it["name"]: tagged(it["inner"])[1] for it in members}
                needed = [member for member, it in inners.items() if not it.get("has_body") and not it.get("value")]
                yield f"requires {name} {', '.join(sorted(needed))}"
                if inner["is_dyn_compatible"]:
                    yield f"dyn {name}"
            case _:
                yield head
        for key in inner.get("impls", []) + inner.get("implementations", []):
            yield from self.implementation(name, self.item(key)["inner"]["impl"])

    def fields(self, name: str, kind: Json, is_closed: bool) -> Iterator[str]:
        shape, inner = tagged(kind)
        keys = inner["fields"] if isinstance(inner, dict) else inner or []
        fields = [self.item(key) for key in keys if key is not None]
        for field in fields:
            yield f"field {name}.{field['name']} {self.show(field['inner']['struct_field'])}"
        if is_closed and None not in keys and not (isinstance(inner, dict) and inner["has_stripped_fields"]):
            yield f"exhaustive {name} {shape} {', '.join(sorted(field['name'] for field in fields))}".rstrip()

    def implementation(self, name: str, impl: Json) -> Iterator[str]:
        members = [self.item(key) for key in impl["items"]] if impl["blanket_impl"] is None else []
        if impl["trait"] is None:
            for member in members:
                yield from self.promises(f"{name}::{member['name']}", member)
        elif impl["blanket_impl"] is None and not impl["is_negative"]:
            trait, types = self.path(impl["trait"]), [it for it in members if "assoc_type" in it["inner"]]
            if trait.rpartition("::")[2] not in UNNAMEABLE:
                given = "".join(f", {it['name']} = {self.show(it['inner']['assoc_type']['type'])}" for it in types)
                target = "" if impl["is_synthetic"] else f" for {self.show(impl['for'])}".removesuffix(f" for {name}")
                yield f"impl {name} {self.generics(impl['generics'])}{trait}{target}{given}"

    def signature(self, function: Json) -> str:
        header, signature = function["header"], function["sig"]
        words = "".join(f"{word} " for word in ("async", "unsafe") if header[f"is_{word}"])
        inputs = ", ".join(("self: " if name == "self" else "") + self.show(it) for name, it in signature["inputs"])
        return f"{words}{self.generics(function.get('generics'))}({inputs}) -> {self.show(signature['output'])}"

    def generics(self, generics: Json) -> str:
        parts = []
        for parameter in generics["params"] if generics else []:
            kind, inner = tagged(parameter["kind"])
            if not inner.get("is_synthetic"):
                bounds = self.bounds(inner["bounds"]) if kind == "type" else " + ".join(inner.get("outlives", []))
                parts.append(f"{parameter['name']}: {bounds}".removesuffix(": "))
        for kind, inner in map(tagged, generics["where_predicates"] if generics else []):
            if kind == "bound_predicate":
                parts.append(f"{self.show(inner['type'])}: {self.bounds(inner['bounds'])}")
            else:
                parts.append(json.dumps(inner))
        return f"<{', '.join(parts)}>" if parts else ""

    def bounds(self, bounds: Json) -> str:
        shown = []
        for kind, inner in map(tagged, bounds):
            if kind == "trait_bound":
                shown.append("?" * (inner["modifier"] == "maybe") + self.path(inner["trait"]))
            else:
                shown.append(inner if kind == "outlives" else f"use<{', '.join(tagged(it)[1] for it in inner)}>")
        return " + ".join(sorted(shown))

    def path(self, path: Json) -> str:
        home = self.home(self.crate, path["id"])
        parts = home.split()[0].split("::")
        # Where in its crate a type is defined is no promise.
        names = self.names.get(home) or [f"{parts[0]}::{parts[-1]}"]
        return min(names, key=lambda name: (name not in self.released, len(name), name)) + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        kind, inner = tagged(arguments or "none")
        if kind == "parenthesized":
            return f"({', '.join(map(self.show, inner['inputs']))}) -> {self.show(inner['output'])}"
        if kind != "angle_bracketed":
            return ""
        shown = [self.show(it) if tag == "type" else str(it) for tag, it in map(tagged, inner["args"]) if it != "'_"]
        for constraint in inner["constraints"]:
            tag, it = tagged(constraint["binding"])
            shown.append(f"{constraint['name']} = {self.show(it['type']) if tag == 'equality' else self.bounds(it)}")
        return f"<{', '.join(shown)}>" if shown else ""

    def show(self, type_: Json) -> str:
        kind, inner = tagged(type_ or {"tuple": []})
        match kind:
            case "resolved_path":
                return self.path(inner)
            case "generic" | "primitive":
                return str(inner)
            case "tuple":
                return f"({', '.join(map(self.show, inner))})"
            case "slice":
                return f"[{self.show(inner)}]"
            case "array":
                return f"[{self.show(inner['type'])}; {inner['len']}]"
            case "borrowed_ref":
                lifetime = f"{inner['lifetime']} " if inner["lifetime"] not in (None, "'_") else ""
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.show(inner['type'])}"
            case "impl_trait":
                return f"impl {self.bounds(inner)}"
            case "dyn_trait":
                bounds = [self.path(it["trait"]) for it in inner["traits"]] + [inner["lifetime"]]
                return f"dyn {' + '.join(sorted(filter(None, bounds)))}"
            case "function_pointer":
                return f"fn{self.signature(inner)}"
            case "qualified_path":
                return f"<{self.show(inner['self_type'])}>::{inner['name']}"
        sys.exit(f"this script cannot show a type of the kind {kind}")


def broken(released: list[str], crates: list[Json]) -> list[str]:
    """The promises that no longer hold."""
    return sorted(set(released) - Exports(crates, released).lines())


SAMPLE = """
pub enum Closed { A, B(u8) }
#[non_exhaustive] pub enum Open { A }
pub struct Literal { pub a: u8 }
#[non_exhaustive] #[derive(Clone)] pub struct Growing { pub a: u8 }
pub struct Opaque(u8);
impl Opaque { pub fn get(&self) -> u8 { 0 } }
pub trait Kind { fn needed(&self); }
pub fn take(_: &Growing) -> Option<u8> { None }
"""
# Edits of the sample, and whether each is a break.
EDITS = [
    ("pub fn take", "fn take", True),
    ("Option<u8>", "Option<u16>", True),
    ("get(&self)", "get(&mut self)", True),
    ("B(u8) }", "B(u8), C }", True),
    ("B(u8) }", "B(u8, u8) }", True),
    ("Literal { pub a: u8", "Literal { pub a: u8, pub b: u8", True),
    ("Literal { pub a: u8", "Literal { pub a: u8, b: u8", True),
    ("pub enum Closed", "#[non_exhaustive] pub enum Closed", True),
    ("#[derive(Clone)]", "", True),
    ("Opaque(u8)", "Opaque(std::rc::Rc<u8>)", True),
    ("fn needed(&self);", "fn needed(&self); fn more(&self);", True),
    ("fn needed(&self);", "fn needed(&self); fn more(&self) {}", False),
    ("Open { A }", "Open { A, B }", False),
    ("Growing { pub a: u8 }", "New { pub a: u8, pub b: u8 } pub use New as Growing;", False),
]


def check_itself() -> None:
    """Shows that the check can fail, and that it lets additions and renamings pass."""
    with tempfile.TemporaryDirectory() as folder:

        def documented(source: str) -> list[Json]:
            flags = ["--crate-name", "sample", "--crate-type", "lib", "--edition", "2024"]
            command = [str(CI / "rustdoc"), "-", *flags, *FLAGS.split(), "-o", folder]
            subprocess.run(command, input=source.encode(), check=True)
            return [json.loads(Path(folder, "sample.json").read_text())]

        released = list(Exports(documented(SAMPLE)).lines())
        for old, new, is_break in EDITS:
            if old not in SAMPLE or bool(broken(released, documented(SAMPLE.replace(old, new)))) != is_break:
                sys.exit(f"The check misjudges changing `{old}` to `{new}`")


def main(command: str) -> None:
    crates, version = document(CI.parent)
    if command == "record":
        lines = sorted(Exports(crates).lines(), key=lambda line: (line.split()[1], line))
        with (RELEASED / f"{version}-exports.txt").open("x") as file:
            file.writelines(f"{line}\n" for line in lines)
        return
    check_itself()
    records = sorted(RELEASED.glob("*-exports.txt"))
    if len(records) != sum(path.is_dir() for path in RELEASED.iterdir()) or not records:
        sys.exit("A release has no record of its exports; docs/releases.md says how to make one")
    for record in records:
        released = record.read_text().splitlines()
        if lost := broken(released, crates):
            sys.exit("\n".join([f"These lines of {record.name} no longer hold:", *lost]))
        print(f"All {len(released)} lines of {record.name} hold")


if __name__ == "__main__":
    if sys.argv[1:] not in (["check"], ["record"]):
        sys.exit(__doc__)
    main(sys.argv[1])
