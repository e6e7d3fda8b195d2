"""Polarization dependence of the displayed power level: IEC PAS 62129, 6.3.2."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

from pydantic import Field

from drivers.kinds import Polarization
from procedures import columns, grouping
from procedures.compared import Compared
from procedures.control.live_bench import Rig
from procedures.equipment import declarations
from procedures.errors import PlanError, ReadingsError
from procedures.methods import mueller
from procedures.methods.bands import Point, sweep
from procedures.methods.reference_meter import common
from procedures.methods.repeatability import OF_LEVEL
from procedures.osa import comparison
from procedures.osa.chamber_visit import POWER, indication
from procedures.osa.osa_procedure import STANDARD
from procedures.procedure import BenchStep, Context
from procedures.results import At, Evaluation
from procedures.screening import Repeats
from procedures.settings import Level, Wavelengths
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import fraction_to_db

KNOWN_STATES, UNKNOWN_STATES = 40, 100

_CHECKS = 6  # returns to the first state during a scan, which show noise and drift


class PowerPolarization(comparison.PowerProcedure):
    name = "osa-power-polarization"
    title = "Polarization dependence of the displayed power level"
    method = f"{STANDARD}, 6.3.2"
    columns = (
        columns.wavelength(),
        columns.power("osa"),
        columns.power("reference", required=False),
    )
    varies = (grouping.LEVEL, grouping.RANGE)
    law_exceptions: ClassVar[Mapping[str, str]] = {
        "typed back": "A table does not say which rows return to the first state, so a scan's "
        "noise and the gaps between its states are known only in a run. The values agree.",
        "invalid row": "The extremes of a typed scan are what is sought, so none is set aside. A "
        "further row can only widen the swing.",
    }

    wavelengths_nm: Wavelengths = ()
    """The wavelengths. By default there is only that of [reference]."""
    level_dbm: Level | None = None
    """The level at the detectors. By default it is that of [reference]."""
    way: Literal["scan", "mueller"] = Field("scan", alias="method")
    """Whether many states are scanned, or four known ones are read."""
    states: int | None = Field(None, ge=12, le=2000)
    """The states of a scan. By default there are 40, or 100 if the states are unknown."""
    repeats: int = Field(3, ge=2, le=100)
    """How often the four states of the Mueller method are read."""

    def steps(self, context: Context) -> list[BenchStep]:
        controller = context.bench.need(declarations.PolarizationController)
        if self.way == "mueller" and not comparison.sets_known_states(context):
            raise PlanError(
                f"the Mueller method needs known states, which {controller.name} "
                f'({controller.driver.model}) cannot set. Use method = "scan".'
            )
        return [
            context.step(
                f"{nm:g} nm",
                f"Polarization dependence at {nm:g} nm",
                pair.states,
                partial(_read, pair, nm),
            )
            for nm in dict.fromkeys(self.wavelengths_nm or [context.reference.wavelength_nm])
            for pair in [self.comparison(context, nm, self._level(context), self._states(context))]
        ]

    def series(self, rows: Sequence[Row], context: Context) -> Iterator[Repeats]:
        for own in grouping.WAVELENGTH.groups(rows, self.wavelengths_nm).values():
            if self.way == "mueller" and not len(own) % 4:  # a set of four stands or falls together
                sets = [own[first : first + 4] for first in range(0, len(own), 4)]
                for state in range(4):
                    ratios = [indication(each[state], POWER) for each in sets]
                    yield Repeats.of_ratios(sets, ratios, "osa_w")
            elif context.live:  # the states cover the sphere, so none stands far from all others
                ratios = [indication(row, POWER) for row in own]
                yield Repeats.of_ratios([[row] for row in own], ratios, "osa_w")

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        if len({"reference_w" in row for row in rows}) > 1:
            raise ReadingsError("give the reference power in every row, or in none.")
        single = comparison.reference_term(context, OF_LEVEL)
        own_terms = []
        if self.way == "scan" and not context.live:  # half the difference of two single readings
            own_terms.append(replace(single, sensitivity=math.sqrt(0.5)))
        groups = grouping.WAVELENGTH.groups(rows, self.wavelengths_nm)
        points = []
        for nm, own in groups.items():
            find = self._by_mueller if self.way == "mueller" else self._by_scan
            swing, terms = find(own, nm, context)
            at: At = {"wavelength_nm": nm, "level_dbm": comparison.mean_level_dbm(own)}
            points += [  # equations 18 and 19
                Point(
                    f"{nm:g} nm, {end}",
                    nm,
                    sign * swing,
                    {**at, "end": end},
                    [*self._of_readings(own, single.u, context), *terms],
                    own_terms,
                    k=None,
                    compared=_extreme(sign * swing),
                )
                for end, sign in (("highest", 1), ("lowest", -1))
            ]
        evaluation = sweep(self, context, points, "Wavelength (nm)")
        evaluation.unmeasured += grouping.WAVELENGTH.unmeasured(self.wavelengths_nm, groups)
        for nm, own in groups.items():
            if self.way == "mueller":
                evaluation.unmeasured += self.too_few(len(own) // 4, f" at {nm:g} nm")
            elif len(own) < (self.states or 0):
                evaluation.unmeasured.append(
                    f"There are {len(own)} of the {self.states} planned states at {nm:g} nm."
                )
        if context.live:
            count = len(set(self._states(context)))
            evaluation.state = self.instrument_state(context, None, self._level(context))
            evaluation.state["polarization states"] = str(count)
        if self.way == "mueller":
            evaluation.notes.append(
                "The extremes are computed from four states by the Mueller method, "
                "in place of the scan of 6.3.2.2."
            )
        return evaluation

    def _of_readings(self, rows: Sequence[Row], scatter: float, context: Context) -> list[Term]:
        """The swing is half the difference of the two extreme readings."""
        ends = [([end(rows, key=lambda r: indication(r, POWER))]) for end in (max, min)]
        known = math.inf if context.live else scatter  # a live scan measures its own noise
        terms = self.osa_levels(context).ratio((ends[0], "osa_w"), (ends[1], "osa_w"), known)
        meter = self.reference_meter(context)
        terms += meter.relative_terms(ends[0], ends[1], 0.0)
        halved = [replace(term, sensitivity=term.sensitivity / 2) for term in terms]
        of_meter = [meter.readings.polarization()] if "reference_w" in rows[0] else []
        return halved + common(*of_meter, meter.switch_polarization())

    def _level(self, context: Context) -> float:
        return context.reference.level_dbm if self.level_dbm is None else self.level_dbm

    def _states(self, context: Context) -> list[Polarization]:
        if self.way == "mueller":
            return list(mueller.STATES.values()) * self.repeats
        usual = KNOWN_STATES if comparison.sets_known_states(context) else UNKNOWN_STATES
        states = comparison.sphere(self.states or usual)
        for place in range(_CHECKS, 0, -1):
            states.insert(place * (self.states or usual) // _CHECKS, states[0])
        return states

    def _by_scan(
        self, rows: Sequence[Row], nm: float, context: Context
    ) -> tuple[float, list[Term]]:
        if len(rows) < 2:
            raise ReadingsError(f"it needs the highest and the lowest reading at {nm:g} nm.")
        values = [indication(row, POWER) for row in rows]
        swing = (max(values) - min(values)) / (max(values) + min(values))
        if not context.live:
            return swing, []
        checks = [
            value / values[0] for value, row in zip(values, rows, strict=True) if row["state"] == 0
        ]
        count = len({row["state"] for row in rows})
        # The nearest of n even states falls short of an extreme by up to 2/n of the swing; that of
        # arbitrary ones by more. The highest of n noisy readings lies up to √(2 ln n) s too high.
        shortfall = (2 if comparison.sets_known_states(context) else 4) / count
        noise = statistics.stdev(checks) * math.sqrt(2 * math.log(count)) / 2
        return swing, [
            Term("gaps between the states", swing * shortfall),
            Term(OF_LEVEL, noise, dof=len(checks) - 1),
        ]

    def _by_mueller(
        self, rows: Sequence[Row], nm: float, context: Context
    ) -> tuple[float, list[Term]]:
        if len(rows) % 4:
            raise ReadingsError(
                f"the Mueller method needs rows in fours at {nm:g} nm: horizontal, vertical, "
                "diagonal, circular."
            )
        values = [indication(row, POWER) for row in rows]
        mean = statistics.fmean(values[0::4] + values[1::4])
        by_state = [[value / mean for value in values[state::4]] for state in range(4)]
        responses = [statistics.fmean(each) for each in by_state]
        plates = mueller.Plates.of(comparison.controller_of(context), nm)
        spreads = comparison.repeatabilities(by_state, context)
        noise = math.sqrt(2 * statistics.fmean(term.u**2 for term in spreads))
        return plates.solve(responses)[1], [
            plates.terms(responses)[1],
            replace(spreads[0], u=noise),
        ]


def _extreme(error: float) -> Compared:
    """Each reading is taken over the reference's, so the applied power does not change."""
    error_db = fraction_to_db(error)
    return Compared.of_changes(error_db, error_db, "the middle between the two extremes")


def _read(pair: comparison.Comparison, wavelength_nm: float, rig: Rig) -> list[Row]:
    numbers = {state: number for number, state in enumerate(dict.fromkeys(pair.at_osa))}
    rows = pair.read(rig, wavelength_nm=wavelength_nm)
    return [{**row, "state": numbers[state]} for row, state in zip(rows, pair.at_osa, strict=True)]
