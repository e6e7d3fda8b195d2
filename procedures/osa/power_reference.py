"""Displayed power level under reference conditions: IEC PAS 62129, 6.2."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pydantic import Field

from procedures import columns
from procedures.compared import Compared
from procedures.equipment.traceability import Reliance
from procedures.errors import ReadingsError
from procedures.methods.bands import plot
from procedures.methods.reading_model import mean_of
from procedures.methods.repeatability import OF_LEVEL
from procedures.osa import comparison
from procedures.osa.osa_procedure import STANDARD
from procedures.procedure import BenchStep, Context
from procedures.results import At, Evaluation
from procedures.screening import Repeats
from procedures.settings import MAX_POINTS, Fraction, Level, Wavelength
from sequencer.steps import Row
from uncertainty.budget import Term

LEAST_REPEATS = 10


class PowerReference(comparison.PowerProcedure):
    name = "osa-power-reference"
    title = "Displayed power level under reference conditions"
    method = f"{STANDARD}, 6.2"
    columns = (columns.power("reference"), columns.power("osa"), columns.group("repeat"))

    repeats: int = Field(LEAST_REPEATS, ge=LEAST_REPEATS, le=MAX_POINTS)
    """How many comparisons are made."""
    wavelength_nm: Wavelength | None = None
    """The wavelength. By default it is that of [reference]."""
    level_dbm: Level | None = None
    """The level at the detectors. By default it is that of [reference]."""
    reference_u: Fraction | None = None
    """The reference meter's standard uncertainty, in place of its certificate's."""

    def steps(self, context: Context) -> list[BenchStep]:
        wavelength_nm, level_dbm = self._condition(context)
        self.reference_meter(context).refuse_unless_known_at(wavelength_nm)
        pair = self.comparison(
            context, wavelength_nm, level_dbm, comparison.averaging_states(context)
        )
        return [
            context.step(
                str(repeat),
                f"Power reference, reading {repeat} of {self.repeats}",
                pair.states,
                partial(pair.read, repeat=repeat),
            )
            for repeat in range(1, self.repeats + 1)
        ]

    def warnings(self, context: Context) -> list[str]:
        missing = self.reference_meter(context).departures(self.reference_u)
        return super().warnings(context) + missing + comparison.polarization_departures(context)

    def reliances(self, context: Context) -> list[Reliance]:
        return [self.reference_meter(context).reliance(self.reference_u)]

    def series(self, rows: Sequence[Row], context: Context) -> list[Repeats]:
        return [comparison.repeats_of(rows)]

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        wavelength_nm, level_dbm = self._condition(context)
        meter = self.reference_meter(context)
        factor = meter.factor(wavelength_nm)
        if not context.live:
            comparison.refuse_several_levels(rows)
        deviations = [ratio / factor - 1 for ratio in comparison.ratios(rows)]  # equation 10
        if len(deviations) < 2:
            raise ReadingsError(f"it needs {LEAST_REPEATS} pairs of readings, and has only one.")
        # Equation 13 takes the scatter of single readings, not of their mean, as a known figure.
        terms = [
            Term(OF_LEVEL, statistics.stdev(deviations)),
            comparison.averaging_term(rows, context),
            *self.osa_levels(context).indication(rows, "osa_w"),
            *meter.absolute_terms(rows, wavelength_nm, 1, self.reference_u),
            *self.set_up_terms(context, wavelength_nm, comparison.mean_level_dbm(rows)),
        ]
        at: At = {
            "wavelength_nm": wavelength_nm,
            "level_dbm": comparison.mean_level_dbm(rows),
        }
        at |= self.assumed(context, self.wavelength_nm)
        error = statistics.fmean(deviations)
        compared = Compared.of_levels(
            mean_of(rows, "osa_w"), error, meter.corrections_db(wavelength_nm)
        )
        result = self.result(context, error, terms, at=at, compared=compared)
        readings = [replace(result, value=deviation, U=0.0) for deviation in deviations]
        evaluation = Evaluation(
            [result],
            [plot(self.title, "Reading", range(1, len(readings) + 1), readings, result)],
            state=self.instrument_state(context, wavelength_nm, level_dbm),
            departures=self.assumed_wavelength(context, self.wavelength_nm),
            unmeasured=self.too_few(len(deviations)),
        )
        if self.level_dbm is not None and not context.live:
            evaluation.unmeasured += comparison.LEVEL.unmeasured([level_dbm], [at["level_dbm"]])
        if len(deviations) < LEAST_REPEATS:
            evaluation.departures.append(
                f"{self.title}: {len(deviations)} readings, where 6.2.2 asks for ten."
            )
        return evaluation

    def _condition(self, context: Context) -> tuple[float, float]:
        level_dbm = context.reference.level_dbm if self.level_dbm is None else self.level_dbm
        return self.wavelength_nm or context.reference.wavelength_nm, level_dbm
