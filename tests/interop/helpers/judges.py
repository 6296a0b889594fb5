"""Outside programs that validate Trilby's output, or produce input for it."""

import os
import subprocess
from pathlib import Path


def run(program: str, *arguments: str | Path, folder: Path | None = None) -> subprocess.CompletedProcess[str]:
    """Runs a program from `JUDGES_BIN`, with its standard error merged into `stdout`."""
    command = [Path(os.environ["JUDGES_BIN"], program), *arguments]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=900)


def accepts(program: str, *arguments: str | Path) -> str:
    done = run(program, *arguments)
    assert done.returncode == 0, done.stdout
    return done.stdout
