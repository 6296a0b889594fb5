"""Several servers of one repository."""

import itertools
import os
import random
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import requests

from helpers.server import PATIENCE_SECONDS, Json, Server, serve

BASE_URL = "http://repository.example"
NAMES = (f"r{number}" for number in itertools.count())
"""For databases and prefixes."""


def noise(seed: int | str, size: int = 9000) -> bytes:
    return random.Random(seed).randbytes(size)


def call(
    node: Server, method: str, path: str, headers: dict[str, str] | None = None, **options: Any
) -> requests.Response:
    headers = node.credentials | (headers or {})
    return requests.request(method, node.url + path, headers=headers, timeout=PATIENCE_SECONDS, **options)


def everything(node: Server, path: str) -> Iterator[Json]:
    while path:
        page = node.as_staff("GET", path.removeprefix(BASE_URL))
        yield from page["items"]
        path = page.get("next", "") if page["items"] else ""


def wait_until(what: str, condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)


def is_ready(node: Server) -> bool:
    return node.ask("/readyz").status_code == 200


def kill(node: Server) -> None:
    os.kill(node.process_id, signal.SIGKILL)


def doing_chores(nodes: Sequence[Server]) -> Server:
    """Waits until a server reports that it runs the background jobs, and returns that server."""

    def found() -> list[Server]:
        return [node for node in nodes if node.ask("/readyz").json().get("chores")]

    wait_until("one does the chores", found)
    (only,) = found()
    return only


class Cluster(ExitStack):
    def __init__(self, folder: Path, flags: Sequence[str]) -> None:
        super().__init__()
        self.folder = folder
        self.stores = list(flags)
        self.token: str | None = None
        self._numbers = itertools.count(1)

    def start(self, *flags: str, name: str | None = None) -> Server:
        """Starts a server on a new folder, or on the folder `name`. Only the first server is given the token."""
        folder = self.folder / (name or f"node{next(self._numbers)}")
        folder.mkdir(exist_ok=True)
        node = self.enter_context(serve(folder, *self.stores, "--base-url", BASE_URL, *flags, kept_token=self.token))
        self.token = node.token
        return node

    def logs(self) -> str:
        return "".join(log.read_text() for log in self.folder.glob("*/server.log"))
