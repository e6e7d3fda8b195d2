"""One temperature of a sweep: the soak, the readings that watch it, and those that count."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from procedures.control.live_bench import Rig
from procedures.control.soak import Soak, warn_of_dew
from procedures.control.state import State
from procedures.methods import settling
from procedures.osa.setups import Sighting
from procedures.osa.views import look
from procedures.procedure import grouped
from sequencer.attempts import latest_rows
from sequencer.steps import Row

POWER, WAVELENGTH = "power", "wavelength"


def indication(row: Row, quantity: str) -> float:
    """What the OSA shows, over or less what its reference shows where the row has that."""
    if quantity == POWER:
        return float(row["osa_w"] / row.get("reference_w", 1.0))
    return float(row["osa_nm"] - row.get("reference_nm", 0.0))


def counted(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if "watched_s" not in row]


def approaches(rows: Sequence[Row], quantities: Sequence[str]) -> dict[str, settling.Approach]:
    """Of one soak; empty if it was watched too little. Power is taken relative to its mean."""
    watched, found = [row for row in rows if "watched_s" in row], {}
    for quantity in quantities if len(watched) >= settling.LEAST_READINGS else ():
        values = [indication(row, quantity) for row in watched]
        scale = statistics.fmean(values) if quantity == POWER else 1.0
        times_s = [row["watched_s"] for row in watched]
        found[quantity] = settling.Approach(times_s, [value / scale for value in values])
    return found


@dataclass(frozen=True)
class Visit:
    point: str
    soak: Soak
    sighting: Sighting
    at_meter: State | None
    quantities: Sequence[str]
    repeats: int
    watch_every_s: float | None  # None where each reading would be a prompt
    watch_references: bool  # not where that needs the operator
    sweep_c: Sequence[float]  # all the temperatures
    prefix: str  # of the sweep's steps

    @property
    def states(self) -> tuple[State, ...]:
        """The OSA alone for the soak, then each reading's."""
        reading = (*filter(None, [self.at_meter]), *self.sighting.states)
        return (self.sighting.at_osa, *reading * self.repeats)

    def begin_the_sweep(self, rig: Rig) -> list[Row]:
        warn_of_dew(rig, min(self.sweep_c))
        return self.take(rig)

    def take(self, rig: Rig) -> list[Row]:
        watch = (lambda: self._read(rig, self.watch_references)) if self.watch_every_s else None
        judge = _Judge(self, self._earlier(rig) if self.soak.longest_s else [])
        while True:
            held = self.soak.hold(rig, watch, self.watch_every_s or 600.0, judge.is_settled)
            readings = [self._read(rig, True) for _ in range(self.repeats)]
            if self.soak.has_held(rig):
                break
        told = {"soak_s": held.seconds, "restarts": held.restarts, "air_c": held.air_c}
        labels = {"point": self.point, "temperature_c": self.soak.temperature_c}
        return [{**labels, **row} for row in (*held.watched, *({**r, **told} for r in readings))]

    def _read(self, rig: Rig, with_references: bool) -> Row:
        row: Row = {}
        if with_references and self.at_meter:
            row |= rig.read_monitored(self.at_meter, "reference_w")
        if WAVELENGTH in self.quantities and (with_references or not self.sighting.at_wavemeter):
            row["reference_nm"] = self.sighting.read_reference_nm(rig)
        line = look(rig, self.sighting.at_osa)
        if "reference_w" in row:
            row |= rig.read_monitor("osa_w")
        if POWER in self.quantities:
            row["osa_w"] = line.peak_w()
        if WAVELENGTH in self.quantities:
            row["osa_nm"] = line.centre_nm()
        return row

    def _earlier(self, rig: Rig) -> list[list[Row]]:
        steps = latest_rows(rig.session.journal).items()
        rows = [row for step, own in steps if step.startswith(self.prefix) for row in own]
        watched = grouped((row for row in rows if "watched_s" in row), "point").values()
        return [soak for soak in watched if len(soak) >= settling.LEAST_READINGS]


class _Judge:
    """Decides whether a soak may end, from its readings and those of the soaks before it."""

    def __init__(self, visit: Visit, earlier: Sequence[Sequence[Row]]) -> None:
        self._visit = visit
        self._earlier = earlier
        self._approaches = [approaches(rows, visit.quantities) for rows in earlier]

    def is_settled(self, watched: Sequence[Row]) -> bool:
        visit = self._visit
        if not (now := approaches(watched, visit.quantities)):
            return False
        temperatures_c = [rows[0]["temperature_c"] for rows in self._earlier]
        temperatures_c.append(visit.soak.temperature_c)
        range_k = max(visit.sweep_c) - min(visit.sweep_c)
        for quantity, drift in settling.drifts(now, [*self._approaches, now]).items():
            ends = [
                statistics.fmean(indication(row, quantity) for row in rows[-3:])
                for rows in (*self._earlier, watched)
            ]
            scale = ends[0] if quantity == POWER else 1.0
            if not drift.is_settled(settling.projected_u(temperatures_c, ends, range_k) / scale):
                return False
        return True
