"""The README's and the tutorial's examples as they are written, and the manual's links."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from helpers.examples import ROOT, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize(("page", "pictures"), [("README.md", 2), ("docs/tutorial.md", 5)])
def test_the_examples_run_as_written_and_print_what_is_shown(page: str, pictures: int, tmp_path: Path):
    run_examples(ROOT / page, Path(os.environ["TRILBY_BIN"]), tmp_path)
    made = list(tmp_path.glob("*.jpg")) + list(tmp_path.glob("slides/*.jpg"))
    assert [path.read_bytes()[:2] for path in made] == [b"\xff\xd8"] * pictures


@pytest.mark.parametrize("example", ["```sh\ntrilby nonsense\n```", "```sh\necho one\n```\n\n```text\ntwo\n```"])
def test_an_example_that_fails_or_prints_something_else_is_noticed(example: str, tmp_path: Path):
    (tmp_path / "page.md").write_text(example)
    with pytest.raises(AssertionError):
        run_examples(tmp_path / "page.md", Path(os.environ["TRILBY_BIN"]), tmp_path)


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            assert not anchor or anchor in anchors(target), (page, name, anchor)
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_every_setting_is_in_the_manual():
    text = subprocess.check_output([os.environ["TRILBY_BIN"], "serve", "--help"], text=True)
    flags, table = re.findall(r"^ +--([\w-]+)", text, re.MULTILINE), (ROOT / "docs/operations.md").read_text()
    assert len(flags) > 30
    assert [flag for flag in flags if not re.search(f"`(--)?{flag}`", table)] == []
