"""The fixtures that several test files use, and the notice of what was left out."""

from collections.abc import Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Browser

from helpers import browser, corpus, s3
from helpers.catalogue import Catalogue, load_catalogue
from helpers.cluster import NAMES, Cluster
from helpers.postgres import PASSWORD, Postgres, postgres
from helpers.schemas import Validator
from helpers.server import Server, serve_demo

LEFT_OUT = pytest.StashKey[set[str]]()


def pytest_runtest_setup(item: pytest.Item) -> None:
    marker = item.get_closest_marker("needs_shared")
    if marker and not corpus.is_available():
        item.config.stash.setdefault(LEFT_OUT, set()).add(marker.args[0])
        pytest.skip("TRILBY_SHARED is not set")


def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter, config: pytest.Config) -> None:
    if corpus.is_available():
        return
    terminalreporter.section("left out", yellow=True)
    terminalreporter.line(
        "TRILBY_SHARED is not set, so there were no real photographs, real records or standard schemas."
    )
    terminalreporter.line("The demo collection stood in where it could. These checks were left out:")
    for check in sorted(config.stash.get(LEFT_OUT, set())):
        terminalreporter.line(f"  - {check}")


@pytest.fixture(scope="module")
def demo(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """A server with the demo collection, for one file. Tests may add objects to it, but change none."""
    with serve_demo(tmp_path_factory.mktemp("demo")) as server:
        yield server


@pytest.fixture(scope="session")
def catalogue(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Catalogue]:
    """A server to harvest, with pages small enough that every list is resumed. Tests only read it."""
    page_size = "40" if corpus.is_available() else "4"
    with serve_demo(tmp_path_factory.mktemp("catalogue"), "--oai-page-size", page_size) as server:
        yield load_catalogue(server)


@pytest.fixture(scope="module")
def validator(demo: Server, tmp_path_factory: pytest.TempPathFactory) -> Validator:
    return Validator(tmp_path_factory.mktemp("schemas"), demo)


@pytest.fixture(scope="session")
def chromium() -> Iterator[Browser]:
    with browser.launch() as launched:
        yield launched


@pytest.fixture
def tab(chromium: Browser, demo: Server) -> Iterator[browser.Tab]:
    with chromium.new_context(viewport={"width": 1000, "height": 700}) as context:
        yield browser.Tab(context, demo.url)


@pytest.fixture(scope="module")
def database() -> Iterator[Postgres]:
    with postgres() as server:
        yield server


@pytest.fixture(scope="module")
def bucket() -> Iterator[int]:
    """The port of an S3 server."""
    with s3.moto() as port:
        yield port


@pytest.fixture
def blobs(bucket: int, monkeypatch: pytest.MonkeyPatch) -> list[str]:
    """The flags for a new prefix there."""
    s3.use_keys(monkeypatch)
    return ["--blobs", f"s3://{s3.BUCKET}/{next(NAMES)}", "--s3-endpoint", f"http://127.0.0.1:{bucket}"]


@pytest.fixture
def cluster(database: Postgres, blobs: list[str], tmp_path: Path) -> Iterator[Cluster]:
    with Cluster(tmp_path, ["--catalog", database.new_database(next(NAMES)), *blobs]) as cluster:
        yield cluster
    assert "panicked" not in cluster.logs()
    assert PASSWORD not in cluster.logs()
