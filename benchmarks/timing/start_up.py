"""Whole commands, against a whole process that only imports a peer."""

from functools import partial
from pathlib import Path

from timing.figures import FIBRECAL, Figure, medians, seconds_of
from timing.peer_environment import peer_python

# What each peer needs in order to run anything.
IMPORTS = {
    "QCoDeS": "qcodes",
    "OpenHTF": "openhtf",
    "Bluesky": "bluesky.run_engine",
    "PyMeasure": "pymeasure.experiment",
}


def measure(scratch: Path):
    seconds_of([*FIBRECAL, "demo", "--out", scratch / "run"])
    own = {"--help": [*FIBRECAL, "--help"], "status": [*FIBRECAL, "status", scratch / "run"]}
    peers = {name: [peer_python(), "-c", f"import {module}"] for name, module in IMPORTS.items()}
    rivals = {name: partial(seconds_of, command) for name, command in {**own, **peers}.items()}
    taken = medians(rivals, 9)
    fastest = min(peers, key=taken.get)
    for name in own:
        measured = f"{taken[name] * 1e3:.0f} ms against {taken[fastest] * 1e3:.0f} ms"
        work = f"`fibrecal {name}`, against the fastest peer's import ({fastest})"
        yield Figure(work, measured, taken[name] / taken[fastest], at_most=0.35)
