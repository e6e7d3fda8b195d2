"""The demonstration in two runs: a working meter is calibrated, and then calibrates an OSA."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from fibrecal import examples
from fibrecal.runs.record import Run

PARENT = "working-meter"  # the folder that the example's second bench file names

# Runs a plan on a bench file, simulated, into a folder.
Simulate = Callable[[Path, Path, Path], Run]


def run_chain(out: Path, simulate: Simulate) -> Run:
    """The OSA's run goes into `out`, and the working meter's into a folder inside it."""
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(shutil.copytree(examples.folder("chain"), Path(scratch) / "chain"))
        simulate(files / "plan.toml", files / "bench.toml", files / PARENT)
        try:
            return simulate(files / "osa-plan.toml", files / "osa-bench.toml", out)
        finally:
            if out.is_dir():  # only now, since a run must start in an empty folder
                shutil.move(files / PARENT, out / PARENT)
