"""Debian's PostgreSQL on loopback, with a password and TLS."""

import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

USER = "trilby"
PASSWORD = "secret-of-the-database"


class Postgres:
    def __init__(self, folder: Path, settings: dict[str, str]) -> None:
        self.folder = folder
        self.authority = folder / "authority.crt"
        """The CA certificate that signed the server's certificate, which is for 127.0.0.1, and `client.crt`."""
        self._programs = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: int(path.parent.name))
        # PostgreSQL refuses to run as root.
        self.owner = "postgres" if os.geteuid() == 0 else None
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port: int = probe.getsockname()[1]
        self.url = f"postgres://{USER}:{PASSWORD}@127.0.0.1:{self.port}"
        (folder / "password").write_text(PASSWORD)
        if self.owner:
            shutil.chown(folder, self.owner)
        # A locale that does not sort in byte order, as in most real databases.
        locale = ["--encoding=UTF8", "--locale=C.UTF-8", "--locale-provider=icu", "--icu-locale=en"]
        self._run("initdb", "data", f"--username={USER}", "--pwfile=password", "--auth=scram-sha-256", "-N", *locale)
        self._certify()
        own = {"listen_addresses": "127.0.0.1", "port": str(self.port), "unix_socket_directories": "", "ssl": "on"}
        files = {"ssl_cert_file": "../server.crt", "ssl_key_file": "../server.key", "ssl_ca_file": "../authority.crt"}
        with (folder / "data/postgresql.conf").open("a") as configuration:
            configuration.writelines(f"{name} = '{value}'\n" for name, value in (own | files | settings).items())

    def _run(self, program: str, *arguments: str) -> str:
        command = [shutil.which(program, path=self._programs) or program, *arguments]
        environment = {"PATH": os.environ["PATH"], "LANG": "C.UTF-8"}
        done = subprocess.run(
            command, cwd=self.folder, user=self.owner, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.strip()

    def _certify(self) -> None:
        new = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
        signed = ["-CA", "authority.crt", "-CAkey", "authority.key", "-addext", "basicConstraints=CA:FALSE"]
        for name, subject, more in [
            ("authority", "authority", []),
            ("stranger", "stranger", []),
            ("localhost", "localhost", []),
            ("server", "server", [*signed, "-addext", "subjectAltName=IP:127.0.0.1"]),
            ("client", USER, signed),
        ]:
            self._run(
                "openssl", *new, "-subj", f"/CN={subject}", "-keyout", f"{name}.key", "-out", f"{name}.crt", *more
            )
        # Without extensions, OpenSSL 3.0 makes a certificate of version 1.
        self._run("openssl", "req", "-new", "-key", "server.key", "-subj", "/CN=old", "-out", "old.csr")
        self._run("openssl", "x509", "-req", "-in", "old.csr", "-signkey", "server.key", "-out", "old.crt")

    def start(self, launcher: Sequence[str] = ()) -> None:
        self._run(
            *launcher, str(self._programs / "pg_ctl"), "start", "--pgdata=data", "--log=log", "--wait", "--timeout=240"
        )

    def stop(self, mode: str = "fast") -> None:
        """Stops PostgreSQL. The mode `immediate` simulates a crash, from which the next start recovers."""
        self._run("pg_ctl", "stop", "--pgdata=data", f"--mode={mode}")

    def ask(self, database: str, sql: str) -> str:
        return self._run("psql", f"{self.url}/{database}", "-XAt", "-v", "ON_ERROR_STOP=1", "-c", sql)

    def new_database(self, name: str) -> str:
        self.ask("postgres", f"CREATE DATABASE {name}")
        return f"{self.url}/{name}"


@contextmanager
def postgres(**settings: str) -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory(prefix="trilby-postgres-") as folder:
        server = Postgres(Path(folder), settings)
        server.start()
        try:
            yield server
        finally:
            if (server.folder / "data/postmaster.pid").exists():
                server.stop("immediate")
