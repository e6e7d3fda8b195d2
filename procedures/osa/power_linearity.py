"""Linearity of the displayed power level: IEC PAS 62129, 6.3.3."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pydantic import Field, field_validator

from procedures import columns
from procedures.bands import Point, sweep
from procedures.errors import ReadingsError
from procedures.osa import comparison
from procedures.osa.osa_procedure import STANDARD
from procedures.procedure import BenchStep, Context, grouped
from procedures.reference_meter import common
from procedures.results import Evaluation
from procedures.settings import Levels, Wavelength
from sequencer.steps import Row
from uncertainty.budget import Term

LEAST_LEVELS = 5


class PowerLinearity(comparison.PowerProcedure):
    name = "osa-power-linearity"
    title = "Linearity of the displayed power level"
    method = f"{STANDARD}, 6.3.3"
    columns = (columns.power("reference"), columns.power("osa"), columns.group("point"))

    levels_dbm: Levels = (0.0, -10.0, -20.0, -30.0, -40.0)
    wavelength_nm: Wavelength | None = None
    repeats: int = Field(3, ge=1, le=100)  # at each level

    @field_validator("levels_dbm")
    @classmethod
    def _enough_levels(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        if len(set(levels)) < LEAST_LEVELS:
            raise ValueError("6.3.3.2 asks for at least five different levels")
        return levels

    def steps(self, context: Context) -> list[BenchStep]:
        wavelength_nm = self.wavelength_nm or context.reference.wavelength_nm
        steps = []
        for level_dbm in dict.fromkeys((context.reference.level_dbm, *self.levels_dbm)):
            pair, point = self.comparison(context, wavelength_nm, level_dbm), f"{level_dbm:g} dBm"
            steps += [
                context.step(
                    f"{point}/{repeat}",
                    f"Linearity at {point}, reading {repeat} of {self.repeats}",
                    pair.states,
                    partial(pair.read, point=point),
                )
                for repeat in range(1, self.repeats + 1)
            ]
        return steps

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        levels = list(grouped(rows, "point").values())  # the first is the reference condition
        if len(levels) < 2:
            raise ReadingsError("it needs the reference level in the first row, then other levels.")
        wavelength_nm = self.wavelength_nm or context.reference.wavelength_nm
        spreads = comparison.repeatabilities([comparison.ratios(each) for each in levels], context)
        both = [replace(spread, u=math.hypot(spread.u, spreads[0].u)) for spread in spreads]
        points = [
            self._point(level, levels[0], spread, wavelength_nm, context)
            for level, spread in zip(levels, both, strict=True)
        ]
        evaluation = sweep(self, context, points, "Level (dBm)")
        evaluation.state = self.instrument_state(context, wavelength_nm, None)
        evaluation.notes.append(f"Deviations are relative to that at {points[0].item}.")
        if len(levels) < LEAST_LEVELS:
            evaluation.departures.append(
                f"{self.title}: {len(levels)} levels, where 6.3.3.2 asks for five."
            )
        return evaluation

    def _point(
        self,
        rows: list[Row],
        reference: list[Row],
        spread: Term,
        wavelength_nm: float,
        context: Context,
    ) -> Point:
        level_dbm = comparison.mean_level_dbm(rows)
        item = rows[0].get("point") or f"{level_dbm:.1f} dBm"
        at = {
            "wavelength_nm": wavelength_nm,
            "level_dbm": level_dbm,
            "reference_level_dbm": comparison.mean_level_dbm(reference),
        }
        if rows is reference:
            return Point(item, level_dbm, 0.0, {**at, "by_definition": True})
        here, there = comparison.ratios(rows), comparison.ratios(reference)
        meter = self.reference_meter(context)
        return Point(
            item,
            level_dbm,
            statistics.fmean(here) / statistics.fmean(there) - 1,  # equation 25
            at,
            common(meter.linearity(), meter.switching(2 / len(here) + 2 / len(there))),
            [spread],
        )
