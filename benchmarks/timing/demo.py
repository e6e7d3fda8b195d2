"""The full OSA demo, from start-up to its certificate."""

import statistics
from pathlib import Path

from timing.figures import FIBRECAL, Figure, seconds_and_megabytes


def measure(scratch: Path):
    runs = [seconds_and_megabytes([*FIBRECAL, "demo", "--out", scratch / str(n)]) for n in range(3)]
    seconds, megabytes = map(statistics.median, zip(*runs, strict=True))
    yield Figure("The full demo: time, against 10 s", f"{seconds:.1f} s", seconds / 10, at_most=1)
    yield Figure("Its memory, against 300 MB", f"{megabytes:.0f} MB", megabytes / 300, at_most=1)
