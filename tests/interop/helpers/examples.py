"""Runs a page's shell examples in one shell, in a network namespace where port 8080 is free."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
EXAMPLE = re.compile(r"```sh\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
END = "--- the end of an example ---"

# A server is left running in the background. `cargo run` runs the program under test, and `cargo test` is skipped, as
# CI runs it separately. A pause between examples lets the search index catch up.
SHELL = r"""
set -euo pipefail
ip link set lo up
trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT
trilby() {
  if [[ $1 != serve ]]; then "$PROGRAM" "$@"; return; fi
  "$PROGRAM" "$@" >server.log 2>&1 &
  until curl -sf http://127.0.0.1:8080/readyz >/dev/null; do kill -0 $! && sleep 0.1 || exit 1; done
}
cargo() {
  if [[ $* != "test --workspace" ]]; then [[ ${*:1:3} == "run --release --" ]] && trilby "${@:4}"; fi
}
"""


def run_examples(page: Path, program: Path, folder: Path) -> None:
    """Runs the page's examples. Each must succeed, and print what the `text` block after it shows."""
    examples = EXAMPLE.findall(page.read_text())
    assert examples
    script = SHELL + "".join(f"{commands}\necho '{END}'; sleep 1\n" for commands, _ in examples)
    done = subprocess.run(
        ["unshare", "--user", "--map-root-user", "--net", "bash", "-c", script],
        cwd=folder,
        env={"PATH": f"{os.environ['PATH']}:/usr/sbin", "PROGRAM": str(program)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for (commands, shown), printed in zip(examples, done.stdout.split(END), strict=False):
        assert re.search(".*".join(map(re.escape, shown.strip().split("…"))), printed, re.DOTALL), (commands, printed)
        assert "urn:x-trilby:problem" not in printed or '"status":' in shown, (commands, printed)
