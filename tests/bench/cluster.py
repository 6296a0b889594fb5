"""What an object costs in PostgreSQL and on each server, from which docs/cluster.md works out 100 million."""

import json
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from helpers import s3
from helpers.postgres import Postgres, postgres
from processes import TOKEN, Bench, Service, free_port, listening

OBJECTS = int(os.environ.get("BENCH_OBJECTS", "100000"))
COLLECTIONS, CLIENTS, SECONDS = 10, 32, 5
STAFF = ["-H", f"Authorization: Bearer {TOKEN}"]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def await_ready(node: Service) -> None:
    while True:
        try:
            node.get("/readyz")
            return
        except RuntimeError:
            time.sleep(0.1)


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
            yield node

    def number(self, sql: str) -> int:
        return int(self.database.ask("first", sql))

    def load(self, nodes: list[Service], script: str, *flags: str) -> int:
        """Gives how many requests were answered."""
        wrk = [
            "wrk",
            "-t1",
            f"-c{CLIENTS}",
            f"-d{SECONDS}",
            "--timeout",
            "30",
            "-s",
            str(Path(__file__).with_name(script)),
            *flags,
        ]
        runs = [
            subprocess.Popen(
                [*wrk, f"http://127.0.0.1:{node.port}", "--", str(time.time_ns() % 10**9), str(self.folder / "pids")],
                stdout=subprocess.PIPE,
                text=True,
            )
            for node in nodes
        ]
        printed = "".join(run.communicate()[0] for run in runs)
        if "Non-2xx" in printed or "Socket errors" in printed:
            raise RuntimeError(printed)
        return sum(map(int, re.findall(r"(\d+) requests in", printed)))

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
    for number in range(1, COLLECTIONS + 1):
        nodes[0].create(pid=f"bench:c{number}", title="Collection", model="collection")
    rates: list[float] = []
    wal = "SELECT pg_current_wal_lsn() - '0/0'"
    written, cpu = site.number(wal), site.postmaster.cpu_seconds()
    while sum(rates) * SECONDS < OBJECTS:
        rates.append(site.load(nodes, "deposit.lua", *STAFF) / SECONDS)
    site.count = site.number("SELECT count(*) FROM trilby.objects")
    cpu, logged = (site.postmaster.cpu_seconds() - cpu) / site.count, (site.number(wal) - written) / site.count
    print(f"{site.count:,} deposits through two servers: {sum(rates) / len(rates):.0f}/s, at the end {rates[-1]:.0f}/s")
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
    (site.folder / "pids").write_text(site.database.ask("first", "SELECT pid FROM trilby.objects"))
    before = site.postmaster.cpu_seconds()
    answered = site.load(nodes, "read.lua")
    cpu = (site.postmaster.cpu_seconds() - before) / answered
    print(f"Reads of any object: {answered / SECONDS:,.0f}/s, each {cpu * 1e6:.0f} µs of PostgreSQL's CPU")

    def harvest() -> None:
        page = nodes[0].get("/oai?verb=ListRecords&metadataPrefix=oai_dc")
        while token := re.search(rb"<resumptionToken[^>]*>([^<]+)<", page[-2000:]):
            page = nodes[0].get(f"/oai?verb=ListRecords&resumptionToken={token[1].decode()}")

    site.tell("A full oai_dc harvest", seconds(harvest))


def look_after(site: Site, node: Service) -> None:
    rule = site.folder / "rule.json"
    rule.write_text('{"view": "staff", "apply_to_members": true}')
    members = site.number("SELECT count(*) FROM trilby.shelvings WHERE scope = 'mbench:c1'")
    taken = seconds(lambda: node.send("PUT", "/objects/bench:c1/access", rule))
    print(f"A rule for {members:,} members: {taken:.1f} s, {taken / members * 1e6:.0f} µs a member")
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
            # Reading their records for the index would otherwise share the cores with what is timed next.
            while one.is_busy() or other.is_busy():
                pass
            read(site, [one, other])
        started = time.perf_counter()
        with site.node("new") as new:
            await_ready(new)
            index = size_of(folder / "new/index") // site.count
            more = f"; its index has {index:,} bytes an object, and its peak is {new.peak_bytes() / 1e6:.0f} MB"
            site.tell("A new server until it is ready", time.perf_counter() - started, more)
            look_after(site, new)
