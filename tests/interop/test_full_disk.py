"""A real disk with little free space: what a compaction says it needs, and what is kept for takedowns."""

import os
from pathlib import Path

from helpers.cluster import call, noise
from helpers.server import serve

RESERVE = 8_000_000


def test_a_compaction_says_what_room_it_needs_and_a_takedown_needs_next_to_none(tmp_path):
    (tmp_path / "data").mkdir()
    mount = f'mount -t tmpfs -o size=96m small "{tmp_path}/data" && exec "$@"'
    launcher = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    with serve(tmp_path, "--reserve", str(RESERVE), launcher=launcher) as server:
        ballast = Path(f"/proc/{server.process_id}/root{tmp_path}/data/ballast")

        def leave(room):
            ballast.write_bytes(b"")
            disk = os.statvfs(ballast)
            ballast.write_bytes(bytes(disk.f_bavail * disk.f_frsize - room))

        server.create(pid="t:1", title="Pond")
        server.create(pid="t:2", title="Weir", file=noise(0))
        for number in range(600):
            assert server.send("PUT", "/objects/t:1/datastreams/PART", noise(number, 8000)).ok
        server.search("pond")
        assert call(server, "DELETE", "/objects/t:2?purge=true").ok

        leave(RESERVE // 2)
        assert "It has removed the purged files" in server.refusal("compact")
        room = server.run("compact", "--dry-run")
        assert room["room_free"] < room["room_needed"]

        # This is less than any work but a takedown may use.
        leave(RESERVE // 10)
        assert call(server, "PATCH", "/objects/t:1", json={"title": "Mill pond"}).status_code == 507
        assert call(server, "DELETE", "/objects/t:1").ok
        assert not server.ask("/objects/t:1").ok

        leave(room["room_needed"] + RESERVE // 4)
        server.run("compact")
        assert server.run("verify")["errors"] == 0
