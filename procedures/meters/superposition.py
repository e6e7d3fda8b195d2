"""Non-linearity with no reference: two branches, read alone and together (IEC 61315's method)."""

import itertools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from drivers.kinds import Attenuator
from procedures.control.live_bench import Rig
from procedures.control.state import Hookup, State
from procedures.equipment.light_path import End
from procedures.errors import PlanError
from procedures.methods.bands import scatter
from procedures.methods.reading_model import PowerReadings, together
from sequencer.prompts import Prompt
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import ratio_to_db, w_to_dbm

HALVING_DB = ratio_to_db(2)
# Between one step's single branches and the next step's sum. A wider gap could hide a range step.
MAX_MISMATCH_DB = 0.3
MAX_SHORTFALL_DB = 1.0
MAX_IMBALANCE_DB = 10.0  # before balancing


@dataclass(frozen=True)
class Branches:
    """Two attenuators with shutters, between a splitter and a combiner."""

    names: tuple[str, str]
    meter: str
    wavelength_nm: float
    setup: str
    source: str | None = None
    outlet: End | None = None  # where the operator joins them; None if they stand in the path

    def state(self, level_dbm: float, lit: str = "ab", *, untrimmed: bool = False) -> State:
        """`level_dbm` is that of both branches together."""
        settings: list[tuple[str, str, object]] = []
        for letter, name in zip("ab", self.names, strict=True):
            settings += [(name, "attenuation_db", 0.0)] * untrimmed
            settings += [
                (name, "wavelength_nm", self.wavelength_nm),
                (name, "shutter_open", letter in lit),
            ]
        a, b = self.names
        action = {"part": "branches", "do": "connect", "through": [a, b], "to": self.meter}
        prompt = Prompt(
            f"Split the light into {a} and {b}, combine them again, "
            f"and lead the sum to the {self.meter}.",
            ("source", "splitter", f"{a} and {b}", "combiner", self.meter),
            action={**action, "outlet": self.outlet and list(self.outlet)},
        )
        hookup = self.outlet and Hookup(prompt, self.setup, ((self.outlet, End(self.meter)),))
        return State(
            self.meter,
            self.wavelength_nm,
            level_dbm,
            hookup=hookup,
            coherence_control=True,
            settings=tuple(settings),
            source=self.source,
            through=self.names,
        )

    def cycle(self, level_dbm: float) -> list[State]:
        """Symmetric in time, so that steady drift cancels."""
        return [self.state(level_dbm, lit) for lit in ("ab", "a", "b", "ab")]

    def read(self, level_dbm: float, rig: Rig) -> list[Row]:
        row: Row = {"level_dbm": level_dbm}
        keys = ("both_w", "a_w", "b_w", "both_after_w")
        for key, state in zip(keys, self.cycle(level_dbm), strict=True):
            row |= rig.read_monitored(state, key)
        return [row]

    def balancing(self, level_dbm: float) -> list[State]:
        return [self.state(level_dbm, lit, untrimmed=True) for lit in ("ab", "a", "b")]

    def balance(self, level_dbm: float, rig: Rig) -> list[Row]:
        """Attenuates the stronger branch until it matches the other."""
        if level_dbm - (reached_dbm := rig.expected_dbm or level_dbm) > MAX_SHORTFALL_DB:
            raise PlanError(
                f"Through the branches the source reaches only {reached_dbm:.1f} dBm, not "
                f"{level_dbm:g} dBm. Give the laser a higher `power` in the bench file, or lower "
                "`highest`, and run the plan anew."
            )
        attenuators = [rig.driver(name, Attenuator) for name in self.names]
        for attenuator in attenuators:  # an earlier balancing may have left one set
            attenuator.attenuation_db = 0.0
        a_w, b_w = (
            rig.read_power_w(state, loss_up_to_db=MAX_IMBALANCE_DB - HALVING_DB)
            for state in self.balancing(level_dbm)[1:]
        )
        excess_db = ratio_to_db(a_w / b_w)
        attenuators[excess_db < 0].attenuation_db = round(abs(excess_db), 2)
        return [{"imbalance_db": excess_db}]


@dataclass(frozen=True)
class Doubling:
    """The readings at one setting of the common attenuator."""

    rows: Sequence[Row]

    @property
    def high_dbm(self) -> float:
        return w_to_dbm(statistics.fmean(map(_both_w, self.rows)))

    @property
    def low_dbm(self) -> float:
        return w_to_dbm(statistics.fmean((row["a_w"] + row["b_w"]) / 2 for row in self.rows))

    @property
    def imbalance_db(self) -> float:
        return abs(statistics.fmean(ratio_to_db(row["a_w"] / row["b_w"]) for row in self.rows))

    @property
    def local_db(self) -> float:
        """The meter's gain at the high level over that at the low one."""
        return statistics.fmean(self._locals_db())

    def repeatability(self, stated: Term) -> Term:
        return scatter(stated.source, self._locals_db()) if len(self.rows) > 1 else stated

    def rounding(self, meter: PowerReadings, known_scatter: float) -> Term:
        """Relative. The branches are balanced, so their readings are rounded alike."""
        both, alone = (meter.display(self.rows, key, known_scatter) for key in ("both_w", "a_w"))
        other = meter.display(self.rows, "b_w", known_scatter)
        return replace(together(both, replace(alone, u=(alone.u + other.u) / 2)), group=None)

    def ratios(self) -> list[float]:
        return [_both_w(row) / (row["a_w"] + row["b_w"]) for row in self.rows]

    def _locals_db(self) -> list[float]:
        return list(map(ratio_to_db, self.ratios()))


def joined(doublings: Sequence[Doubling]) -> list[list[Doubling]]:
    """Runs of doublings, highest first, in which each starts where the one before it ends."""
    chains = [[doublings[0]]]
    for upper, lower in itertools.pairwise(doublings):
        if abs(upper.low_dbm - lower.high_dbm) > MAX_MISMATCH_DB:
            chains.append([])
        chains[-1].append(lower)
    return chains


def joint_error_db(doublings: Sequence[Doubling]) -> float:
    """What summing adjacent doublings, highest first, can miss where they do not quite meet."""
    error_db = 0.0
    for upper, lower in itertools.pairwise(doublings):
        mismatch_db = abs(upper.low_dbm - lower.high_dbm)
        error_db += mismatch_db / HALVING_DB * max(abs(upper.local_db), abs(lower.local_db))
    return error_db


def _both_w(row: Row) -> float:
    return float(row["both_w"] + row.get("both_after_w", row["both_w"])) / 2
