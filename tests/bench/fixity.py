"""`trilby verify`, against b3sum on the same files."""

import random
import tempfile
from pathlib import Path

from deposits import report, timed
from processes import TOKEN, Bench

ROUNDS = 7
STORES = {"4 videos": (4, 500_000_000), "100 masters": (100, 20_000_000), "10,000 small files": (10_000, 100_000)}


def measure(bench: Bench) -> None:
    chance = random.Random(1)
    for name, (count, size) in STORES.items():
        with tempfile.TemporaryDirectory(dir=bench.work) as data, bench.trilby(Path(data)) as trilby:
            file, block = Path(data, "next"), chance.randbytes(min(size, 20_000_000))
            for number in range(count):
                file.write_bytes(chance.randbytes(32) + block * (size // len(block)))
                trilby.ingest(f"bench:{number}", file)
            blobs = [str(path.relative_to(data)) for path in Path(data).glob("blobs/??/*")]
            verify = [str(bench.binary), "verify", "--server", f"http://127.0.0.1:{trilby.port}", "--token", TOKEN]
            # b3sum is timed with and without mmap, and the faster time counts.
            peers = [["env", "-C", data, "b3sum", *flags, *blobs] for flags in ([], ["--no-mmap"])]
            times = [(min(timed(peer) for peer in peers), timed(verify)) for _ in range(ROUNDS)]
        theirs, ours = (sorted(column)[ROUNDS // 2] for column in zip(*times, strict=True))
        print(f"{name}: Trilby {count * size / ours / 1e9:.2f} GB/s, b3sum {count * size / theirs / 1e9:.2f} GB/s")
        report([peer / own for peer, own in times], 0.7)
