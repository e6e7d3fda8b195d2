"""A measured figure beside its target, and fair ways to take it."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import psutil

FIBRECAL = [sys.executable, "-m", "fibrecal"]


@dataclass(frozen=True)
class Figure:
    work: str
    measured: str
    ratio: float
    at_most: float | None = None
    at_least: float | None = None

    def __str__(self) -> str:
        if self.at_most is not None:
            target, met = f"≤ {self.at_most:g}", self.ratio <= self.at_most
        elif self.at_least is not None:
            target, met = f"≥ {self.at_least:g}", self.ratio >= self.at_least
        else:
            return f"| {self.work} | {self.measured} | {self.ratio:.2f} | none | |"
        verdict = "yes" if met else "**missed**"
        return f"| {self.work} | {self.measured} | {self.ratio:.2f} | {target} | {verdict} |"


def medians(rivals: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The rivals take turns, so that a slow spell of the machine falls on all of them."""
    taken = [{name: rival() for name, rival in rivals.items()} for _ in range(rounds)]
    return {name: statistics.median(each[name] for each in taken) for name in rivals}


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def seconds_of(command: list) -> float:
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))


def seconds_and_megabytes(command: list) -> tuple[float, float]:
    """Wall time, and the peak resident memory, sampled every 10 ms."""
    started, peak = time.perf_counter(), 0
    child = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        peak = max(peak, child.memory_info().rss)
        time.sleep(0.01)
    if child.returncode not in (0, 1):
        raise SystemExit(f"{command} ended with status {child.returncode}")
    return time.perf_counter() - started, peak / 1e6
