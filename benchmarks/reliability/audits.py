"""Holds a troubled night against the same night without trouble, and against the simulator."""

import statistics
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from nights import Night

import fibrecal
from fibrecal.execution.rehearsal import rehearsed
from fibrecal.runs import Run
from fibrecal.tools.validation.panels import panel_of
from simulators.rack import Rack

# How far a sound reading may lie from those of the calm night. Switching, mating, fringes and the
# source's drift move it by about half of this; a panel left dirty or a wrong state by far more.
ALLOWED = {"ratio": 0.015, "level": 0.06, "wavelength": 0.008}
# What a run leaves in the safe state, and what follows from its having been on.
LEFT_SAFE = {"is_on", "shutter", "is_open", "setpoint_c", "running"}


@dataclass
class Audit:
    readings: int = 0
    worst: dict[str, float] = field(default_factory=lambda: dict.fromkeys(ALLOWED, 0.0))
    failures: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Calm:
    seconds: float
    spans: dict[tuple, tuple[float, float]]


@cache
def calm(demo: str, seed: int) -> Calm:
    night, found = Night(demo, "", seed), defaultdict(list)
    with (
        tempfile.TemporaryDirectory() as scratch,
        rehearsed(night.job(night.bench(Path(scratch)))) as (_, run),
    ):
        for where, value in _figures(run):
            found[where].append(value)
        seconds = run.status()["elapsed_s"]
    spans = {
        where: (min(values), max(values))
        if where[0] == "soaks"
        else (statistics.median(values),) * 2
        for where, values in found.items()
    }
    return Calm(seconds, spans)


def _figures(run: Run):
    """Of every attempt. A reading that watches a soak may lie anywhere on its device's way."""
    for entry in run.entries("step"):
        for row in entry.data["rows"]:
            where = ("soaks", entry.name.partition("/")[0]) if "watched_s" in row else (entry.name,)
            if device_w := row.get("osa_w") or row.get("device_w"):
                yield (*where, "ratio"), device_w / row["reference_w"]
            for key in row.keys() & {"reference_w", "reference_after_w"}:
                yield (*where, "level"), row[key]
            if "osa_nm" in row:
                yield (*where, "wavelength"), row["osa_nm"] - row["reference_nm"]


def audit(night: Night, run: Run) -> Audit:
    spans, found = calm(night.demo, night.seed).spans, Audit()
    for where, value in _figures(run):
        (low, high), kind = spans[where], where[-1]
        off = max(0.0, low - value, value - high) / (1.0 if kind == "wavelength" else high)
        found.readings, found.worst[kind] = found.readings + 1, max(found.worst[kind], off)
        if off > ALLOWED[kind]:
            found.failures.append(f"{' '.join(where)} is off by {off:.3g}")
    return replace(found, failures=[*found.failures[:5], *_lost_or_doubled(run)])


def _lost_or_doubled(run: Run) -> list[str]:
    attempts, found = defaultdict(list), []
    for entry in run.entries("step"):
        attempts[entry.name].append(entry.data["attempt"])
    retaken = {each.data.get("step") for each in run.entries("event") if each.name == "outlier"}
    for step in run.header["steps"]:
        if attempts[step] != list(range(1, 2 + (step in retaken) * (len(attempts[step]) - 1))):
            found.append(f"{step} has the attempts {attempts[step]}")
    if len(run.devices) != len(run.header.get("devices", ())):
        found.append("a device has no folder")
    for own in run.devices.values() or [run]:
        found += fibrecal.verify(own.folder).differences
    return found


def hazards(rack: Rack) -> list[str]:
    """What the simulator itself says is not safe."""
    of_kind = rack.bench.of_kind
    return [
        *(each.name for each in (*of_kind("laser"), *of_kind("source")) if each.is_on),
        *(each.name for each in of_kind("attenuator") if each.is_open),
        *(each.name for each in of_kind("chamber") if abs(each.setpoint_c - 23) > 0.01),
    ]


def panels(rack: Rack) -> dict[tuple[str, str], object]:
    found = {}
    for name, server in rack.servers.items():
        if (part := rack.bench.part(name)).spec.kind != "chamber":  # it goes to the safe state
            with server.instrument.lock:
                settings = panel_of(server.instrument, part).items()
            found |= {(name, key): value for key, value in settings if key not in LEFT_SAFE}
    return found
