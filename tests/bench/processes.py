"""Starting Trilby and the programs it is compared with on loopback, and measuring their CPU time and memory."""

import http.client
import json
import os
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

TOKEN = "benchmark"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


class Service:
    """A process that listens on a port, together with its children."""

    def __init__(self, pid: int, port: int) -> None:
        self.pid, self.port = pid, port
        self._connection = http.client.HTTPConnection("127.0.0.1", port, blocksize=1 << 20)

    def again(self) -> "Service":
        """The same service, with a connection for another thread."""
        return Service(self.pid, self.port)

    def family(self) -> list[int]:
        lists = Path(f"/proc/{self.pid}/task").glob("*/children")
        return [self.pid, *(int(child) for listed in lists for child in listed.read_text().split())]

    def cpu_seconds(self) -> float:
        # The number of a process's CPU clock on Linux, which also counts threads that have ended.
        return sum(time.clock_gettime(~pid << 3 | 2) for pid in self.family())

    def await_ready(self) -> None:
        while True:
            try:
                self.get("/readyz")
                return
            except RuntimeError:
                time.sleep(0.01)

    def await_quiet(self) -> None:
        """Waits until the service has been almost idle for a second."""
        self.await_ready()
        before = -1.0
        while (now := self.cpu_seconds()) - before > 0.1:
            before = now
            time.sleep(1)

    def _bytes(self, measure: str) -> int:
        statuses = [Path(f"/proc/{pid}/status").read_text() for pid in self.family()]
        return sum(int(status.split(f"{measure}:")[1].split()[0]) * 1024 for status in statuses)

    def peak_bytes(self) -> int:
        """The sum of each process's own peak, which is no less than their peak together."""
        return self._bytes("VmHWM")

    def own_bytes(self) -> int:
        """Resident memory without the pages of mapped files, which the system can reclaim."""
        return self._bytes("RssAnon")

    def get(self, path: str) -> bytes:
        return self.send("GET", path, None)

    def ingest(self, pid: str, master: Path) -> None:
        self.create(pid=pid, title="Nuthatch")
        self.put(pid, "OBJ", master)

    def create(self, **fields: str | int) -> None:
        self.send("POST", "/objects", json.dumps(fields).encode())

    def submit(self, fields: dict[str, str | int], files: dict[str, bytes]) -> None:
        """Deposits an object together with its datastreams."""
        boundary, head = "4d1f0c9be27a", "Content-Disposition: form-data; name="
        parts = [f'{head}"{name}"\r\n\r\n{value}'.encode() for name, value in fields.items()]
        parts += [f'{head}"{name}"; filename="{name}"\r\n\r\n'.encode() + file for name, file in files.items()]
        body = b"".join(b"--%b\r\n%b\r\n" % (boundary.encode(), part) for part in parts) + f"--{boundary}--".encode()
        self.send("POST", "/objects", body, media_type=f"multipart/form-data; boundary={boundary}")

    def put(self, pid: str, datastream: str, file: Path) -> None:
        self.send("PUT", f"/objects/{pid}/datastreams/{datastream}", file)

    def send(
        self, method: str, path: str, body: bytes | Path | None, *, as_staff: bool = False, media_type: str = ""
    ) -> bytes:
        token = {"Authorization": f"Bearer {TOKEN}"} if as_staff or method != "GET" else {}
        headers = {"Connection": "close"} | token | ({"Content-Type": media_type} if media_type else {})
        if isinstance(body, Path):
            with body.open("rb") as file:
                self._connection.request(method, path, file, headers | {"Content-Length": str(body.stat().st_size)})
        else:
            self._connection.request(method, path, body, headers)
        response = self._connection.getresponse()
        content = response.read()
        self._connection.close()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path}: {response.status} {content[:300]!r}")
        return content


@contextmanager
def watching_memory(service: Service) -> Iterator[list[float]]:
    """Samples the service's anonymous resident memory in megabytes, five times a second."""
    samples, done = [service.own_bytes() / 1e6], threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            # A thread or a worker can end while it is looked at.
            with suppress(OSError, IndexError):
                samples.append(service.own_bytes() / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()


@contextmanager
def listening(command: list[str], port: int, **environment: str) -> Iterator[Service]:
    with subprocess.Popen(
        command, env={"PATH": os.environ["PATH"], **environment}, stdout=subprocess.DEVNULL
    ) as process:
        try:
            while True:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                if process.poll() is not None:
                    raise RuntimeError(f"{command[0]} did not start")
                time.sleep(0.01)
            yield Service(process.pid, port)
        finally:
            process.terminate()
            # iipsrv can hang in its signal handler.
            with suppress(subprocess.TimeoutExpired):
                process.wait(5 if "iipsrv" in command[0] else None)
            process.kill()


@dataclass(frozen=True)
class Bench:
    binary: Path
    work: Path

    @contextmanager
    def starting(self, data: Path | None = None, *flags: str) -> Iterator[Service]:
        """Starts Trilby with default settings but no request log, as the programs it is compared with write none."""
        port = free_port()
        with tempfile.TemporaryDirectory(dir=self.work) as scratch:
            command = [str(self.binary), "serve", "--data", str(data or scratch), "--log", "warn"]
            command += ["--listen", f"127.0.0.1:{port}", *flags]
            with listening(command, port, TRILBY_ADMIN_TOKEN=TOKEN) as service:
                yield service

    @contextmanager
    def trilby(self, data: Path | None = None, *flags: str) -> Iterator[Service]:
        with self.starting(data, *flags) as service:
            service.await_ready()
            yield service

    @contextmanager
    def nginx(self, upstream: str, location: str) -> Iterator[Service]:
        port = free_port()
        with tempfile.TemporaryDirectory(dir=self.work) as folder:
            kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
            Path(folder, "nginx.conf").write_text(f"""
                {"user root;" if os.getuid() == 0 else ""}
                daemon off; worker_processes auto; pid nginx.pid; error_log stderr; events {{}}
                http {{
                    access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000; open_file_cache max=2000;
                    {" ".join(f"{kind}_temp_path {kind};" for kind in kinds)}
                    {upstream}
                    server {{ listen 127.0.0.1:{port} reuseport; location / {{ {location} }} }}
                }}
                worker_rlimit_nofile 4096;""")
            with listening(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"], port) as service:
                yield service
