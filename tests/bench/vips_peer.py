"""libvips in process. For each line of `size path`, prints the CPU and wall seconds of one JPEG thumbnail."""

import sys
import time

import pyvips

pyvips.cache_set_max(0)
print(f"{pyvips.version(0)}.{pyvips.version(1)}", flush=True)
for line in sys.stdin:
    size, path = line.rstrip("\n").split(" ", 1)
    cpu, wall = time.process_time(), time.perf_counter()
    try:
        pyvips.Image.thumbnail(path, int(size)).jpegsave_buffer(Q=80)
        print(time.process_time() - cpu, time.perf_counter() - wall, flush=True)
    except pyvips.Error:
        # The wheel has no JPEG 2000.
        print("inf inf", flush=True)
