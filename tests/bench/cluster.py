"""What an object costs in PostgreSQL and on each server, from which docs/scale.md works out 100 million."""

import json
import os
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import harvest
import holdings
import load
from helpers import s3
from helpers.postgres import Postgres, postgres
from processes import TOKEN, Bench, Service, free_port, listening, size_of

CLIENTS, SECONDS = 32, 5


class Site:
    def __init__(self, bench: Bench, folder: Path, database: Postgres, bucket: int) -> None:
        self.bench, self.folder, self.database, self.bucket = bench, folder, database, bucket
        self.postmaster = Service(int((database.folder / "data/postmaster.pid").read_text().split()[0]), database.port)
        self.count = 0

    def stores(self, name: str) -> list[str]:
        endpoint = f"http://127.0.0.1:{self.bucket}"
        return [
            "--catalog",
            f"{self.database.url}/{name}",
            "--blobs",
            f"s3://{s3.BUCKET}/{name}",
            "--s3-endpoint",
            endpoint,
        ]

    @contextmanager
    def node(self, name: str) -> Iterator[Service]:
        port = free_port()
        command = [str(self.bench.binary), "serve", "--data", str(self.folder / name), "--log", "warn"]
        with listening(
            [*command, "--listen", f"127.0.0.1:{port}", *self.stores("first")],
            port,
            **s3.KEYS,
            TRILBY_ADMIN_TOKEN=TOKEN,
        ) as node:
            node.await_ready()
            yield node

    def number(self, sql: str) -> int:
        return int(self.database.ask("first", sql))

    def command(self, what: str, node: Service, *arguments: str | Path) -> None:
        settings = s3.KEYS | {"TRILBY_SERVER": f"http://127.0.0.1:{node.port}", "TRILBY_TOKEN": TOKEN}
        started = time.perf_counter()
        process = subprocess.Popen([self.bench.binary, *arguments], env=settings, stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{what} failed")
        self.tell(what, time.perf_counter() - started, f"; the command's peak is {used.ru_maxrss / 1024:.0f} MB")

    def tell(self, what: str, taken: float, more: str = "") -> None:
        print(f"{what}: {taken:.1f} s, {taken / self.count * 1e6:.0f} µs an object{more}", flush=True)


def deposit(site: Site, nodes: list[Service]) -> None:
    holdings.add_collections(nodes[0])
    wal, share = "SELECT pg_current_wal_lsn() - '0/0'", holdings.SMALL // len(nodes)
    written, cpu, started = site.number(wal), site.postmaster.cpu_seconds(), time.perf_counter()

    def through(place: int) -> list[str]:
        return load.deposit(nodes[place].port, place * share, share, range(1, 11), CLIENTS)

    with ThreadPoolExecutor() as pool:
        site.count = sum(map(len, pool.map(through, range(len(nodes)))))
    rate = site.count / (time.perf_counter() - started)
    cpu, logged = (site.postmaster.cpu_seconds() - cpu) / site.count, (site.number(wal) - written) / site.count
    print(f"{site.count:,} deposits through two servers: {rate:.0f}/s")
    print(f"Each took {cpu * 1e6:.0f} µs of PostgreSQL's CPU and {logged:,.0f} bytes of its log")
    site.database.ask("first", "VACUUM ANALYZE")
    tables = "FROM pg_class WHERE relnamespace = 'trilby'::regnamespace AND relkind = 'r'"
    sizes = json.loads(
        site.database.ask("first", f"SELECT json_object_agg(relname, pg_total_relation_size(oid)) {tables}")
    )
    each = {
        name: size // site.count for name, size in sorted(sizes.items(), key=lambda it: -it[1]) if size > site.count
    }
    indexes = site.number(f"SELECT sum(pg_indexes_size(oid)) {tables}") // site.count
    print(f"Bytes an object in PostgreSQL: {sum(each.values()):,}, of which indexes {indexes:,}. By table: {each}")


def read(site: Site, nodes: list[Service]) -> None:
    paths = [f"/objects/{pid}" for pid in site.database.ask("first", "SELECT pid FROM trilby.objects").split()]

    def through(node: Service) -> int:
        return load.read(node.port, random.sample(paths, len(paths)), CLIENTS, SECONDS)[1]

    before = site.postmaster.cpu_seconds()
    with ThreadPoolExecutor() as pool:
        answered = sum(pool.map(through, nodes))
    cpu = (site.postmaster.cpu_seconds() - before) / answered
    print(f"Reads of any object: {answered / SECONDS:,.0f}/s, each {cpu * 1e6:.0f} µs of PostgreSQL's CPU")
    site.tell("A full oai_dc harvest", site.count / harvest.rate(nodes[0], site.count))


def look_after(site: Site, node: Service) -> None:
    site.command("Backup", node, "backup", site.folder / "backup")
    print(f"Its bytes an object: {size_of(site.folder / 'backup') // site.count:,}")
    site.command("Compaction", node, "compact")
    site.database.new_database("second")
    site.command(
        "Restore", node, "restore", site.folder / "backup", "--data", site.folder / "c", *site.stores("second")
    )


def measure(bench: Bench) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=bench.work)))
        database = stack.enter_context(postgres(shared_buffers="2GB", max_wal_size="8GB"))
        database.new_database("first")
        site = Site(bench, folder, database, stack.enter_context(s3.moto()))
        with site.node("a") as one, site.node("b") as other:
            deposit(site, [one, other])
            # Indexing these objects' records would otherwise share the cores with what is timed next.
            one.await_quiet()
            other.await_quiet()
            read(site, [one, other])
        started = time.perf_counter()
        with site.node("new") as new:
            new.await_ready()
            index = size_of(folder / "new/index") // site.count
            more = f"; its index has {index:,} bytes an object, and its peak is {new.peak_bytes() / 1e6:.0f} MB"
            site.tell("A new server until it is ready", time.perf_counter() - started, more)
            look_after(site, new)
