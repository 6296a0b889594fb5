"""The real binary, on a free loopback port."""

import json
import os
import secrets
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import requests

PATIENCE_SECONDS = 120
GREETING = "Trilby is listening on "

Json = dict[str, Any]
Part = str | bytes | tuple[str, bytes]


class UnexpectedStatusError(AssertionError):
    pass


class Server:
    """A client of a running server, which reads as the public and writes as the administrator."""

    def __init__(self, url: str, token: str, process_id: int) -> None:
        self.url = url
        self.process_id = process_id
        self.oai_url = f"{url}/oai"
        self.token = token
        self._authorization = f"Bearer {token}"
        self.credentials = {"Authorization": self._authorization}

    def method_url(self, pid: str, method: str) -> str:
        return f"{self.url}/objects/{pid}/methods/{method}"

    def get(self, address: str) -> requests.Response:
        """GETs a path or a whole URL, retries after a 202, and requires a 200."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (response := self.ask(address)).status_code == 202 and time.monotonic() < deadline:
            time.sleep(int(response.headers["Retry-After"]))
        return _insist(response, 200)

    def ask(self, address: str, **headers: str) -> requests.Response:
        """Sends one GET, and returns the response whatever its status."""
        return self._request("GET", address, headers=headers)

    def post(self, address: str, form: str) -> requests.Response:
        return self._send(
            "POST", address, 200, data=form, headers={"Content-Type": "application/x-www-form-urlencoded"}
        )

    def objects(self) -> Iterator[Json]:
        address = "/objects"
        while address:
            page = self.get(address).json()
            yield from page["items"]
            address = page.get("next")

    def create(self, **parts: Part) -> Json:
        """Creates an object. Text is sent as a field, bytes as a file, and a pair as a file's name and content."""
        files = {
            name: value if isinstance(value, tuple) else (name if isinstance(value, bytes) else None, value)
            for name, value in parts.items()
        }
        response = self._send("POST", "/objects", 201, files=files, headers={"Authorization": self._authorization})
        created: Json = response.json()
        return created

    def as_staff(self, method: str, address: str, body: Json | None = None) -> Json:
        response = self._request(method, address, json=body, headers=self.credentials)
        answer: Json = _insist(response, 201 if method == "POST" else 200).json()
        return answer

    def send(
        self,
        method: str,
        address: str,
        body: str | bytes | None = None,
        media_type: str | None = None,
        files: dict[str, str] | None = None,
    ) -> requests.Response:
        """Sends one request as the administrator, and returns the response whatever its status."""
        headers = self.credentials | ({"Content-Type": media_type} if media_type else {})
        return self._request(method, address, data=body, files=files, headers=headers)

    def _command(self, arguments: Sequence[str | Path]) -> subprocess.CompletedProcess[bytes]:
        command = [os.environ["TRILBY_BIN"], *map(str, arguments), "--json"]
        settings = {"TRILBY_SERVER": self.url, "TRILBY_TOKEN": self.token}
        return subprocess.run(command, env=settings, capture_output=True, timeout=PATIENCE_SECONDS)

    def refusal(self, *arguments: str | Path) -> str:
        """Runs a command that must fail, and returns its standard error."""
        done = self._command(arguments)
        assert done.returncode == 1
        return done.stderr.decode()

    def run(self, *arguments: str | Path) -> Json:
        """Runs a command against this server. Its exit status must agree with its report."""
        done = self._command(arguments)
        report: Json = json.loads(done.stdout or done.stderr)
        assert (done.returncode == 0) == (not report.get("errors") and not report.get("failed")), done.stderr
        return report

    def search(self, query: str) -> Json:
        """Repeats a search until it has a hit, or the deadline passes."""
        address, deadline = f"/search?format=json&q={quote(query)}", time.monotonic() + PATIENCE_SECONDS
        while not self.get(address).json()["total"] and time.monotonic() < deadline:
            time.sleep(0.1)
        found: Json = self.get(address).json()
        return found

    def withdraw(self, pid: str) -> None:
        url = f"{self.url}/objects/{pid}"
        requests.delete(
            url, headers={"Authorization": self._authorization}, timeout=PATIENCE_SECONDS
        ).raise_for_status()

    def curl(self, *fields: str) -> bytes:
        """Posts an object with the real curl, given the values of its `-F` options."""
        command = [
            "curl",
            "--silent",
            "--show-error",
            "--fail-with-body",
            "-H",
            f"Authorization: {self._authorization}",
        ]
        command += [word for field in fields for word in ("-F", field)]
        done = subprocess.run([*command, f"{self.url}/objects"], capture_output=True, timeout=PATIENCE_SECONDS)
        assert done.returncode == 0, done.stderr + done.stdout
        return done.stdout

    def _send(self, method: str, address: str, status: int, **options: Any) -> requests.Response:
        return _insist(self._request(method, address, **options), status)

    def _request(self, method: str, address: str, **options: Any) -> requests.Response:
        url = self.url + address if address.startswith("/") else address
        # Real records are full of other hosts' addresses, and no bug in Trilby may make a test contact them.
        assert url.startswith(f"{self.url}/"), f"{url} is not on the server under test"
        return requests.request(method, url, allow_redirects=False, timeout=PATIENCE_SECONDS, **options)


def _insist(response: requests.Response, status: int) -> requests.Response:
    if response.status_code != status:
        raise UnexpectedStatusError(f"{response.url}: {response.status_code} {response.text[:500]}")
    return response


@contextmanager
def serve(
    folder: Path, *flags: str, path: str | None = None, launcher: Sequence[str] = (), kept_token: str | None = None
) -> Iterator[Server]:
    """Runs `trilby serve`, keeping its data and its log in `folder`. It looks for optional programs in `path`.

    The server is given a new token, unless its repository has `kept_token` already.
    """
    token = kept_token or secrets.token_hex(24)
    command = [os.environ["TRILBY_BIN"], "serve", "--data", str(folder / "data"), "--listen", "127.0.0.1:0", *flags]
    # The settings of whoever runs the suite must not reach the server.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TRILBY_")}
    if path is not None:
        environment["PATH"] = path
    log = folder / "server.log"
    with log.open("wb") as sink:
        environment |= {} if kept_token else {"TRILBY_ADMIN_TOKEN": token}
        process = subprocess.Popen([*launcher, *command], env=environment, stdout=sink, stderr=sink)
    try:
        yield Server(_await_address(process, log), token, process.pid)
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE_SECONDS)
        finally:
            process.kill()


@cache
def _demo_data() -> TemporaryDirectory[str]:
    made = TemporaryDirectory()
    with serve(Path(made.name), "--demo"):
        return made


def serve_demo(folder: Path, *flags: str, path: str | None = None) -> AbstractContextManager[Server]:
    """As `serve`, on a copy of the demo collection. The demo is generated once, as that is slow in a debug build."""
    shutil.copytree(Path(_demo_data().name) / "data", folder / "data")
    return serve(folder, *flags, path=path)


def _await_address(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        for line in log.read_text().splitlines(keepends=True):
            if line.startswith(GREETING) and line.endswith("\n"):
                return line.removeprefix(GREETING).strip()
        time.sleep(0.05)
    raise RuntimeError(f"The server did not start:\n{log.read_text()}")


def trilby(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    command = [os.environ["TRILBY_BIN"], *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)


def refusal(folder: Path, *flags: str) -> str:
    """Runs a server that must refuse to start, and returns its standard error."""
    done = trilby("serve", "--listen", "127.0.0.1:0", "--data", folder / "data", *flags)
    assert done.returncode == 1
    return done.stderr
