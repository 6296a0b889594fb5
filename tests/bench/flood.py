"""How quickly cheap requests are answered while costly ones come faster than they can be met."""

import re
import subprocess
import time
from collections.abc import Callable
from statistics import median

import load
import masters
import serving
from processes import Bench

CONNECTIONS, SECONDS, REQUESTS = 300, 12, 150


def milliseconds(request: Callable[[], object]) -> list[float]:
    taken = []
    for _ in range(REQUESTS):
        started = time.perf_counter()
        request()
        taken.append(1000 * (time.perf_counter() - started))
    return taken


def measure(bench: Bench) -> None:
    listed = bench.work / "sizes.txt"
    sizes = (f"{width},{height}" for width in range(300, 1300) for height in range(300, 700))
    listed.write_text("\n".join(f"/iiif/2/bench:0/full/{size}/0/default.jpg" for size in sizes))
    with bench.trilby() as trilby:
        trilby.ingest("bench:0", masters.make(bench.work)["baseline JPEG"])
        trilby.get(serving.THUMBNAILS[0])
        trilby.await_quiet()
        cheap: dict[str, Callable[[], object]] = {
            "A cached thumbnail": lambda: trilby.get(serving.THUMBNAILS[0]),
            "A create": lambda: trilby.create(title="The mill pond"),
        }
        calm = {name: milliseconds(request) for name, request in cheap.items()}
        command = load.command(trilby.port, "paths.lua", CONNECTIONS, SECONDS, listed)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as wrk:
            time.sleep(SECONDS / 3)
            flooded = {name: milliseconds(request) for name, request in cheap.items()}
            if wrk.poll() is not None:
                raise RuntimeError("The flood ended too soon")
            report = wrk.communicate()[0]
    print("; ".join(" ".join(line.split()) for line in re.findall(r".*(?:requests in|Non-2xx|Socket).*", report)))
    for name, times in flooded.items():
        print(f"{name}: median {median(calm[name]):.1f} ms, then {median(times):.1f}; worst {max(times):.0f} ms")
