"""Finds the levels at which a meter changes its range, and compares it on both sides of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, TypeAdapter, ValidationError

from drivers.kinds import RangingMeter
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.errors import PlanError
from procedures.methods.substitution import Substitution
from procedures.settings import Levels
from sequencer.steps import Row
from uncertainty.decibels import w_to_dbm

CHANGE = "range_change_dbm"  # as the meter indicates it
SEARCHED = "ranges_searched"
FOUND_WITHIN_DB = 0.2
# From a change to each side. A meter keeps its range a little beyond it, so a wider one may follow.
MARGINS_DB = (0.5, 1.0, 1.5)
STATED_MARGIN_DB = 1.0  # for a change that the plan states, since a level as set is not exact
MAX_CHANGES = 30

_RANGE_DB = 10.0  # for the forecast
_SEARCH_READINGS = 9


def _ranges(given: Any) -> Any:
    if given in ("find", "ignore"):
        return given
    try:
        return TypeAdapter(Levels).validate_python(given)
    except ValidationError:
        raise ValueError(
            'give "find", "ignore", or the levels at which the range changes'
        ) from None


Ranges = Annotated[
    Literal["find", "ignore"] | tuple[float, ...] | None,
    PlainValidator(_ranges, Literal["find", "ignore"] | Levels),
]


def sides_of_stated(
    changes_dbm: Sequence[float], lowest_dbm: float, highest_dbm: float
) -> set[float]:
    for dbm in changes_dbm:
        if not lowest_dbm < dbm < highest_dbm:
            raise PlanError(f"ranges: {dbm:g} dBm is not between its `levels`.")
    sides = (round(dbm + sign * STATED_MARGIN_DB, 2) for dbm in changes_dbm for sign in (1, -1))
    return {min(max(each, lowest_dbm), highest_dbm) for each in sides}


@dataclass(frozen=True)
class RangeSearch:
    pair: Substitution
    lowest_dbm: float
    highest_dbm: float
    passes: int

    @property
    def states(self) -> list[State]:
        """The rig allows any level between these."""
        return [s for dbm in (self.highest_dbm, self.lowest_dbm) for s in self._at(dbm).states]

    @property
    def readings(self) -> float:
        """As many as are to be expected."""
        changes = (self.highest_dbm - self.lowest_dbm) / _RANGE_DB
        return changes * (_SEARCH_READINGS + 6 * self.passes)

    def read(self, rig: Rig) -> list[Row]:
        high, low = (self._look(rig, dbm) for dbm in (self.highest_dbm, self.lowest_dbm))
        rows: list[Row] = [{SEARCHED: True}]
        for _, change in zip(range(MAX_CHANGES), self._changes(rig, high, low), strict=False):
            sides_dbm = self._sides_dbm(rig, change.level_dbm)
            for turn in range(self.passes):
                for dbm in sides_dbm[:: -1 if turn % 2 else 1]:
                    rows += self._at(dbm).read(rig, level_dbm=dbm, **{CHANGE: change.shown_dbm})
        return rows

    def _at(self, level_dbm: float) -> Substitution:
        both = (self.pair.at_reference, self.pair.at_device)
        at_reference, at_device = (replace(each, level_dbm=level_dbm) for each in both)
        return Substitution(at_reference, at_device, 1)

    def _look(self, rig: Rig, level_dbm: float) -> "_Seen":
        state = self._at(level_dbm).at_device
        shown_dbm = w_to_dbm(rig.read_power_w(state))
        return _Seen(level_dbm, shown_dbm, rig.driver(state.route or "", RangingMeter).fixed_range)

    def _changes(self, rig: Rig, high: "_Seen", low: "_Seen") -> Iterator["_Seen"]:
        if high.range == low.range:
            return
        middle = self._look(rig, round((high.level_dbm + low.level_dbm) / 2, 2))
        if high.level_dbm - low.level_dbm <= 2 * FOUND_WITHIN_DB:
            yield middle
            return
        yield from self._changes(rig, high, middle)
        yield from self._changes(rig, middle, low)

    def _sides_dbm(self, rig: Rig, change_dbm: float) -> list[float]:
        """The nearest two that the meter reads on different ranges, from whichever side."""
        for margin_db in MARGINS_DB:
            above = min(round(change_dbm + margin_db, 2), self.highest_dbm)
            below = max(round(change_dbm - margin_db, 2), self.lowest_dbm)
            _, first, second = (self._look(rig, dbm).range for dbm in (below, above, below))
            if first != second:
                break
        return [above, below]


@dataclass(frozen=True)
class _Seen:
    level_dbm: float
    shown_dbm: float
    range: float


def in_words(rows: Sequence[Row], stated_dbm: Sequence[float]) -> dict[str, str]:
    """For the certificate."""
    changes_dbm = sorted({*stated_dbm, *(row[CHANGE] for row in rows if CHANGE in row)})
    if not changes_dbm:
        return {"range changes": "none found"} if any(SEARCHED in row for row in rows) else {}
    listed = ", ".join(f"{dbm:.1f}" for dbm in reversed(changes_dbm))
    return {"range changes": f"at {listed} dBm, tested on both sides"}
