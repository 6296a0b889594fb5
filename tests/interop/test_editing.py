"""Edits to real MODS, the record form after the browser's Back, and what workbooks say of privacy."""

import random
import re
from collections import Counter
from xml.sax.saxutils import escape

import openpyxl
import pytest
from playwright.sync_api import expect

from helpers import corpus
from helpers.browser import Tab
from helpers.markup import MODS, parse
from helpers.server import serve

RECORDS_FROM_EACH_FILE = 12
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("editing")) as started:
        yield started


def line(element):
    return " ".join("".join(element.itertext()).split())


def leaves(server, pid):
    """Each innermost element of the stored MODS, as its path and its text."""
    root = parse(server.send("GET", f"/objects/{pid}/datastreams/MODS").content, forgiving=True)
    record = next(root.iter(f"{MODS}mods"))
    found = Counter()

    def walk(element, path):
        children = [child for child in element if isinstance(child.tag, str)]
        if not children:
            found[path, line(element)] += 1
        for child in children:
            # A prefix that the record forgot to declare is declared by its first edit.
            attributes = sorted((re.split("[}:]", name)[-1], value) for name, value in child.attrib.items())
            walk(child, (*path, (child.tag, *attributes)))

    walk(record, ())
    return found


def foreign_dc(record, own):
    """As another system's crosswalk gives it: with roles, types and whole headings, and without notes."""
    given = {name: values for name, values in own.items() if name not in ("creator", "contributor", "description")}
    given["description"] = [line(it) for it in record.findall(f"{MODS}abstract")]
    given["identifier"] = [
        f"{it.get('type')}: {line(it)}" if it.get("type") else line(it)
        for it in record.findall(f"{MODS}identifier")
        if line(it) and not it.get("invalid")
    ]
    given["contributor"] = [
        " ".join(map(line, name.findall(f"{MODS}namePart")))
        + "".join(f" ({line(term)})" for term in name.findall(f"{MODS}role/{MODS}roleTerm")[:1])
        for name in record.findall(f"{MODS}name")
    ]
    given["subject"] = ["--".join(map(line, it.findall("*"))) for it in record.findall(f"{MODS}subject")]
    elements = (f"<{name}>{escape(value)}</{name}>" for name, values in given.items() for value in values)
    return f"<dc>{''.join(elements)}</dc>".encode()


def sample():
    by_file = {}
    for record in corpus.records():
        if record.part == "mods":
            by_file.setdefault(record.pid.rpartition("-")[0], []).append(record)
    return [record for records in by_file.values() for record in records[:RECORDS_FROM_EACH_FILE]]


def words(text):
    return set("".join(letter if letter.isalnum() else " " for letter in text.lower()).split())


@pytest.mark.needs_shared("An edit to real MODS changes only the values that were edited")
@pytest.mark.parametrize("has_foreign_dc", [False, True])
def test_an_edit_to_real_mods_changes_only_what_was_edited(server, has_foreign_dc):
    chance, emptied = random.Random(12), 0
    for record in sample():
        made = server.create(mods=record.sent)
        if has_foreign_dc:
            made = server.create(mods=record.sent, dc=foreign_dc(record.root, made["dc"]))
        pid, dc = made["pid"], made["dc"]

        def edit(name, values, pid=pid):
            """The texts that go from the MODS, and those that come."""
            before = leaves(server, pid)
            server.as_staff("PATCH", f"/objects/{pid}", {name: values})
            after = leaves(server, pid)
            return [[text for _, text in difference.elements()] for difference in (before - after, after - before)]

        for name, values in dc.items():
            role = [name] if name in ("creator", "contributor") else []
            assert edit(name, [*values, "Zqxnew"]) == [[], ["Zqxnew", *role]], (record.pid, name)
            assert edit(name, values) == [["Zqxnew", *role], []], (record.pid, name)

        for name in chance.sample(sorted(set(dc) - {"type", "language", "rights"}), 2):
            old = chance.choice(dc[name])
            dc[name] = [f"Zqx {value}" if value == old else value for value in dc[name]]
            gone, come = edit(name, dc[name])
            assert all(words(text) <= words(old) for text in gone), (record.pid, name, old, gone)
            assert all(words(text) <= words(old) | {"zqx", name} for text in come), (record.pid, name, old, come)
            assert any("Zqx" in text for text in come), (record.pid, name, old)

        for name in {"description", "identifier", "subject", "format"} & set(dc):
            shown = words(" ".join(dc[name]))
            gone, come = edit(name, [])
            assert (come, [text for text in gone if not words(text) <= shown]) == ([], []), (record.pid, name)
            emptied += len(gone)
    assert emptied > 100


@pytest.mark.parametrize("is_page_kept", [False, True])
def test_going_back_to_a_saved_form_undoes_no_later_correction(chromium, server, is_page_kept):
    pid = server.create(title="Weir", creator="Lee")["pid"]
    with chromium.new_context() as context:
        # Routing a context's requests turns its cache off, so Back fetches the form again.
        page = context.new_page() if is_page_kept else Tab(context, server.url).page
        page.goto(f"{server.url}/staff/objects/{pid}")
        page.get_by_label("Password").fill(server.token)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_label("Creator", exact=True).fill("Lee, Anne")
        page.get_by_role("button", name="Save", exact=True).click()
        expect(page.get_by_text("Saved.", exact=True)).to_be_visible()
        server.as_staff("PATCH", f"/objects/{pid}", {"creator": "Lee, Ann"})

        page.go_back()
        page.get_by_label("Date", exact=True).fill("1901")
        page.get_by_role("button", name="Save", exact=True).click()
        page.locator("#record > .notice[role]").wait_for()

    assert server.get(f"/objects/{pid}").json()["dc"] == {"title": ["Weir"], "creator": ["Lee, Ann"], "date": ["1901"]}


def test_a_refused_import_leaves_no_earlier_report_on_the_page(chromium, server, tmp_path):
    (tmp_path / "lamps.csv").write_text("id,title\n1,Lamp\n")
    with chromium.new_context() as context:
        page = Tab(context, server.url).page
        page.goto(f"{server.url}/staff/import")
        page.get_by_label("Password").fill(server.token)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_label("Spreadsheet", exact=True).set_input_files(tmp_path / "lamps.csv")
        page.get_by_role("button", name="Preview").click()
        expect(page.locator("#report")).to_contain_text("1 created")
        context.clear_cookies()

        page.get_by_role("button", name="Import", exact=True).click()

        expect(page.locator("#import .said")).to_be_visible()
        expect(page.locator("#report")).to_be_empty()


def test_a_workbooks_truth_values_and_merged_cells_keep_rows_back(server, tmp_path):
    workbook = openpyxl.Workbook()
    for row in (
        ["ID", "Title", "Public", "Status"],
        [1, "Open", True],
        [2, "False", False],
        [3, "Nought", 0],
        [4, "Merged", True, "private"],
        [5, "Merged too", True],
    ):
        workbook.active.append(row)
    workbook.active.merge_cells("D5:D6")
    workbook.save(tmp_path / "list.xlsx")

    assert server.run("import", tmp_path / "list.xlsx", "--namespace", "x")["created"] == 5
    assert [server.ask(f"/objects/x:{number}").status_code for number in range(1, 6)] == [200, 404, 404, 404, 404]
