"""How long a start takes: after a clean stop, a kill under load and a power cut, and with the catalog to rebuild."""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path
from statistics import median

import holdings
import load
import scale
from processes import Bench, watching_memory

ROUNDS = 5


def start(bench: Bench, data: Path) -> tuple[float, float, float]:
    """Returns the seconds until objects are served and until the server is ready, and its peak memory."""
    started = time.perf_counter()
    with bench.starting(data) as trilby, watching_memory(trilby) as samples:
        while b"starting" in trilby.get("/healthz"):
            pass
        serving = time.perf_counter() - started
        trilby.await_ready()
        return serving, time.perf_counter() - started, max(samples)


def checkpoint(data: Path) -> tuple[int, Path, dict[str, int]]:
    """Its revision, its tables, and how much of the two large files it covers."""
    saved = json.loads((data / "catalog/CHECKPOINT").read_text().split(" ", 1)[1])
    return saved["revision"], data / "catalog" / saved["tables"], saved["extent"]


def kill_under_load(bench: Bench, data: Path, after: float) -> int:
    """Returns how many changes followed the last checkpoint."""
    with bench.trilby(data) as trilby:
        command = load.command(trilby.port, "deposit.lua", holdings.CLIENTS, 600, scale.unused_number(), 10**9, 2, 10)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=load.ENVIRONMENT) as wrk:
            time.sleep(after)
            os.kill(trilby.pid, signal.SIGKILL)
            wrk.kill()
    return int((data / "LAST_CHANGE").read_text().split()[1]) - checkpoint(data)[0]


def cut_power(data: Path) -> None:
    """Zeroes what the tables' files gained after the checkpoint, and has the system forget every file of the folder."""
    _, tables, extent = checkpoint(data)
    for name in ("runs", "values"):
        size = (tables / name).stat().st_size
        os.truncate(tables / name, extent[name])
        os.truncate(tables / name, size)
    os.sync()
    for path in filter(Path.is_file, data.rglob("*")):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def measure(bench: Bench) -> None:
    for size in (holdings.SMALL, holdings.LARGE):
        held = holdings.of_size(bench, size)
        held.warm()
        ready = {"a clean stop": [start(bench, held.data)[1] for _ in range(ROUNDS)]}
        for name in ("a kill", "a power cut"):
            for number in range(ROUNDS):
                tail = kill_under_load(bench, held.data, 6 + 0.7 * number)
                if name == "a power cut":
                    cut_power(held.data)
                serving, taken, _ = start(bench, held.data)
                print(f"After {name}, with {tail:,} to replay: serving in {serving:.2f} s, ready in {taken:.2f}")
                ready.setdefault(name, []).append(taken)
        shutil.rmtree(held.data / "catalog")
        _, rebuilt, memory = start(bench, held.data)
        print(f"{size:,} objects. Rebuilding the catalog: {rebuilt:.0f} s, with own memory at most {memory:.0f} MB")
        for name, times in ready.items():
            figures = f"median {median(times):.2f} s, worst {max(times):.2f}"
            print(f"Ready after {name}: {figures}, {rebuilt / max(times):.0f}x quicker (target 20x)", flush=True)
