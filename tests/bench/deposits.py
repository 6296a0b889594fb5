"""Durable deposits, against the disk's raw sync rate, and how soon a deposit becomes searchable."""

import json
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import load
from processes import TOKEN, Bench, Service

ROUNDS, SECONDS, CLIENTS = 5, 4, 16
UPLOAD_BYTES, LARGE_BYTES = 2_000_000_000, 5_000_000_000
FILM = "/objects/bench:1/datastreams/OBJ"
RECORD = {"title": "The mill pond", "creator": "Town survey", "date": "1901", "subject": ["Mills", "Water"]}


def report(ratios: list[float], target: float) -> None:
    print(f"Ratio: {load.spread(ratios)} (target {target}x)", flush=True)


def raw_syncs(folder: Path) -> float:
    """How many 1 kB appends one thread makes in a second, with fdatasync after each."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        count, started = 0, time.perf_counter()
        while time.perf_counter() - started < SECONDS:
            file.write(bytes(1000))
            os.fdatasync(file.fileno())
            count += 1
        return count / SECONDS


def create_rate(bench: Bench, seconds: int) -> tuple[float, float]:
    """Creates in a second on a new server, and the microseconds of CPU that each takes."""
    script = bench.work / "create.lua"
    script.write_text(f"wrk.method, wrk.body = 'POST', [[{json.dumps(RECORD)} ]]\n")
    headers = ["-H", f"Authorization: Bearer {TOKEN}", "-H", "Content-Type: application/json"]
    with bench.trilby() as trilby:
        wrk = ["wrk", "-t1", f"-c{CLIENTS}", f"-d{seconds}", "-s", str(script), *headers]
        printed = subprocess.check_output([*wrk, f"http://127.0.0.1:{trilby.port}/objects"], text=True)
        cpu = trilby.cpu_seconds()
    if "Non-2xx" in printed or "Socket errors" in printed:
        raise RuntimeError(printed)
    rate = float(re.findall(r"Requests/sec: +([\d.]+)", printed)[0])
    return rate, cpu / rate / seconds * 1e6


def creates(bench: Bench) -> None:
    ratios = []
    for _ in range(ROUNDS):
        raw = raw_syncs(bench.work)
        rate, each = create_rate(bench, SECONDS)
        print(f"Trilby: {rate:,.0f} creates/s, {each:.0f} µs of CPU each; the disk: {raw:,.0f} syncs/s")
        ratios.append(rate / raw)
    report(ratios, 0.5)


def timed(*commands: list[str]) -> float:
    subprocess.run(["sync"], check=True)
    started = time.perf_counter()
    for command in commands:
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def write_noise(path: Path, size: int) -> None:
    with path.open("wb") as file:
        file.writelines(os.urandom(size // 500) for _ in range(500))


def curl(trilby: Service, path: str, *options: str) -> list[str]:
    address = f"http://127.0.0.1:{trilby.port}{path}"
    return ["curl", "-sSf", "--noproxy", "*", "-H", f"Authorization: Bearer {TOKEN}", *options, address]


def upload(bench: Bench) -> None:
    with tempfile.TemporaryDirectory(dir=bench.work) as folder:
        source, copy, ratios = Path(folder, "source"), Path(folder, "copy"), []
        write_noise(source, UPLOAD_BYTES)
        for _ in range(ROUNDS):
            copying = timed(["cp", "--reflink=never", str(source), str(copy)], ["sync"])
            copy.unlink()
            with bench.trilby() as trilby:
                trilby.create(pid="bench:1", title="Film")
                sending = timed(curl(trilby, FILM, "-T", str(source)))
            print(f"Trilby: {sending:.2f} s; cp and sync: {copying:.2f} s")
            ratios.append(copying / sending)
    report(ratios, 0.6)


def large(bench: Bench) -> None:
    with tempfile.TemporaryDirectory(dir=bench.work) as folder, bench.trilby() as trilby:
        source = Path(folder, "source")
        write_noise(source, LARGE_BYTES)
        trilby.create(pid="bench:1", title="Film")
        trilby.await_quiet()
        before = trilby.peak_bytes()
        timed(curl(trilby, FILM, "-T", str(source)), curl(trilby, "/objects", "-F", f"file=@{source}", "-F", "title=A"))
        with subprocess.Popen(curl(trilby, FILM), stdout=subprocess.PIPE) as download:
            subprocess.run(["cmp", "-", source], stdin=download.stdout, check=True)
        print(f"The peak of memory rose by {(trilby.peak_bytes() - before) / 1e6:.1f} MB (target under 64)")


def freshness(bench: Bench) -> None:
    text = bench.work / "words.txt"
    with bench.trilby() as trilby:
        for field in ("title", "text"):
            waits = []
            for number in range(40):
                word = f"{field}{number}"
                text.write_text(word)
                trilby.create(pid=f"bench:{word}", title=word if field == "title" else "A text")
                if field == "text":
                    trilby.put(f"bench:{word}", "OBJ", text)
                started = time.perf_counter()
                while json.loads(trilby.get(f"/search?format=json&q={word}"))["total"] == 0:
                    time.sleep(0.005)
                waits.append(1000 * (time.perf_counter() - started))
            print(f"A word of its {field}: median {median(waits):.0f} ms, worst {max(waits):.0f} ms (target 1000 ms)")
