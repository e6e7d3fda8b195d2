"""A validation of the OSA demo, side by side with the first release."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path

from timing.figures import Figure, medians, timed

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "7616356"
BENCHES = 10


def validate(source: Path, scratch: Path) -> float:
    """Each version runs its own demo, in one process."""
    demo = source / "fibrecal" / "examples" / "osa"
    command = [sys.executable, "-m", "fibrecal", "validate", demo / "plan.toml"]
    command += ["--bench", demo / "bench.toml", "--runs", str(BENCHES), "--processes", "1"]
    command += ["--out", tempfile.mkdtemp(dir=scratch)]
    run = partial(subprocess.run, cwd=source, env={**os.environ, "PYTHONPATH": str(source)})
    return timed(lambda: _ended_well(run(command, capture_output=True)))


def _ended_well(process: subprocess.CompletedProcess) -> None:
    if process.returncode not in (0, 1):
        raise SystemExit(process.stderr.decode(errors="replace"))


def measure(scratch: Path):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch / "release", filter="data")
    sources = {"own": ROOT, "release": scratch / "release"}
    taken = medians({name: partial(validate, at, scratch) for name, at in sources.items()}, 3)
    work = f"Validating the OSA demo on {BENCHES} benches: speed-up over commit {RELEASE}"
    measured = f"{taken['own']:.0f} s against {taken['release']:.0f} s"
    yield Figure(work, measured, taken["release"] / taken["own"], at_least=3)
