"""The Debian package, unpacked: its program, its service and what it documents."""

import gzip
import os
import re
import subprocess
from pathlib import Path

import pytest

from helpers.examples import ROOT, run_examples
from helpers.server import serve


@pytest.fixture(scope="module")
def tree(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("package")
    quick = os.environ | {"DPKG_DEB_COMPRESSOR_LEVEL": "1"}
    package = subprocess.check_output([ROOT / "api/packaging/debian", folder], text=True, env=quick).strip()
    subprocess.run(["dpkg-deb", "--raw-extract", package, folder / "tree"], check=True)
    return folder / "tree"


def test_its_program_runs_its_own_tutorial_from_an_empty_folder(tree: Path, tmp_path: Path):
    run_examples(tree / "usr/share/doc/trilby/docs/tutorial.md", tree / "usr/bin/trilby", tmp_path)
    assert (tmp_path / "restored/FORMAT").exists()


def test_systemd_takes_its_unit(tree: Path, tmp_path: Path):
    unit = tmp_path / "trilby.service"
    unit.write_text((tree / "lib/systemd/system/trilby.service").read_text().replace("=/usr", f"={tree}/usr"))
    done = subprocess.run(["systemd-analyze", "verify", "--man=no", unit], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "trilby" in line]) == (0, [])


def test_a_server_takes_every_setting_of_the_example_configuration(tree: Path, tmp_path: Path):
    text = re.sub(r"^# (\w+ = )", r"\1", (tree / "etc/trilby/trilby.toml").read_text(), flags=re.MULTILINE)
    (tmp_path / "trilby.toml").write_text(text)
    with serve(tmp_path, "--config", str(tmp_path / "trilby.toml")) as server:
        assert "<repositoryName>The Town Library<" in server.get("/oai?verb=Identify").text


def test_its_manual_pages_completions_and_notices_say_what_they_should(tree: Path):
    share = tree / "usr/share"
    page = subprocess.check_output(["man", "--local-file", share / "man/man1/trilby-serve.1.gz"], text=True)
    assert "--base-url" in page
    assert "TRILBY_BASE_URL" in page
    assert not (share / "man/man1/trilby-worker.1.gz").exists()

    asking = "COMP_WORDS=(trilby import --dry); COMP_CWORD=2; _trilby trilby --dry import; echo ${COMPREPLY[@]}"
    script = f"source {share}/bash-completion/completions/trilby; {asking}"
    assert subprocess.check_output(["bash", "-c", script], text=True) == "--dry-run\n"

    notices = gzip.decompress((share / "doc/trilby/third-party.txt.gz").read_bytes()).decode()
    assert [name for name in ["sled 0.34", "OpenSeadragon", "Bitstream", "Mozilla Public"] if name not in notices] == []
