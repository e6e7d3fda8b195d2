"""The demonstration in two runs: a working meter is calibrated, and then calibrates an OSA."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from fibrecal import examples, wording
from fibrecal.runs import Run

PARENT = "working-meter"  # the folder that the example's second bench file names

# Runs a plan on a bench file, simulated, into a folder.
Simulate = Callable[[Path, Path, Path], Run]


def run_chain(out: Path, simulate: Simulate) -> Run:
    """The OSA's run goes into `out`, and the working meter's into a folder inside it."""
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(shutil.copytree(examples.folder("chain"), Path(scratch) / "chain"))
        simulate(files / "plan.toml", files / "bench.toml", files / PARENT)
        try:
            finished = simulate(files / "osa-plan.toml", files / "osa-bench.toml", out)
        finally:
            if out.is_dir():  # only now, since a run must start in an empty folder
                shutil.move(files / PARENT, out / PARENT)
    print(_growth(finished, out / PARENT), file=sys.stderr)
    return finished


def _growth(finished: Run, parent: Path) -> str:
    assert finished.bench, "it ran on one"
    working = finished.bench.bench.instruments["working"].declared.certificate
    assert working, "its parent certifies it"
    osa = finished.result("osa-power-reference")
    links = [
        *((each.description, each.expanded) for each in working.chain),
        (f"Working meter, calibrated in {parent}", working.expanded_in_words()),
        ("Optical spectrum analyzer", f"{wording.rounded(osa)[1]} % (k = {osa.k:g})"),
    ]
    lines = [f"  {expanded:<24}{what}" for what, expanded in links]
    return "\n".join(["The SIMULATED chain, with U at each link:", *lines])
