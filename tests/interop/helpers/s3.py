"""An S3 server on loopback, and a TCP relay to it that can inject faults."""

import os
import re
import select
import socket
import socketserver
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pytest

BUCKET = "trilby"
KEYS = {"AWS_ACCESS_KEY_ID": "tests", "AWS_SECRET_ACCESS_KEY": "secret-of-the-tests"}
PATIENCE_SECONDS = 120


@contextmanager
def moto() -> Iterator[int]:
    """Runs a moto S3 server with one empty bucket, and yields its port."""
    program = os.environ["MOTO_SERVER"]
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen([program, "--host", "127.0.0.1", "--port", "0"], stdout=log, stderr=log)
        try:
            port = _await_port(process, Path(log.name))
            ask(port, "PUT", "")
            yield port
        finally:
            process.kill()
            process.wait()


def use_keys(monkeypatch: "pytest.MonkeyPatch") -> None:
    """Replaces any `AWS_` variables in the environment with the test keys."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in KEYS.items():
        monkeypatch.setenv(name, value)


def _await_port(process: subprocess.Popen[bytes], log: Path) -> int:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"Running on http://127\.0\.0\.1:(\d+)\s", log.read_text()):
            return int(found[1])
        time.sleep(0.05)
    raise RuntimeError(f"moto did not start:\n{log.read_text()}")


def ask(port: int, method: str, rest: str) -> str:
    """A request about the bucket, unsigned, which moto allows."""
    connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_SECONDS)
    connection.request(method, f"/{BUCKET}{rest}")
    response = connection.getresponse()
    text = response.read().decode()
    connection.close()
    assert response.status == 200, text
    return text


class Relay(socketserver.ThreadingTCPServer):
    """Passes connections on to a port."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, target: int) -> None:
        super().__init__(("127.0.0.1", 0), _Passage)
        self.target = target
        self.cut_after: int | None = None
        """Ends each connection once it has carried that many bytes."""
        self.is_refused: Callable[[bytes], bool] = lambda _: False
        """Is given the first line of each request, and ends the connection by returning true."""
        self.is_not_implemented: Callable[[bytes], bool] = lambda _: False
        """Is given the head of each request in lower case, and has it answered with 501 by returning true."""
        self.is_silent = False
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    @contextmanager
    def cutting(self, after: int = 0) -> Iterator[None]:
        self.cut_after = after
        try:
            yield
        finally:
            self.cut_after = None


class _Passage(socketserver.BaseRequestHandler):
    server: Relay

    def handle(self) -> None:
        carried = 0
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.server.target)) as far:
            other = {self.request: far, far: self.request}
            while True:
                end = select.select(other, [], [])[0][0]
                data = end.recv(1 << 16)
                carried += len(data)
                if not data or (self.server.cut_after is not None and carried > self.server.cut_after):
                    return
                if end is self.request and self.server.is_refused(data.partition(b"\r\n")[0]):
                    return
                if end is self.request and self.server.is_not_implemented(data.partition(b"\r\n\r\n")[0].lower()):
                    end.sendall(b"HTTP/1.1 501 Not Implemented\r\nConnection: close\r\nContent-Length: 0\r\n\r\n")
                    while end.recv(1 << 16):
                        pass
                    return
                if not self.server.is_silent:
                    other[end].sendall(data)
