"""A power meter's correction at each wavelength, by substitution against the reference meter."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from procedures import columns, grouping
from procedures.columns import rows_in_words
from procedures.compared import Compared
from procedures.control.live_bench import Rig
from procedures.equipment.sizes import Size, of_plan, stated
from procedures.equipment.traceability import Reliance
from procedures.errors import ReadingsError
from procedures.methods import substitution
from procedures.methods.bands import plot
from procedures.methods.reading_model import PowerReadings, mean_of, room_c
from procedures.methods.substitution import responses
from procedures.procedure import BenchStep, Context, judged_by_error
from procedures.results import At, Evaluation, Result, Table
from procedures.screening import Repeats
from procedures.settings import (
    Fraction,
    Level,
    Settings,
    Wavelengths,
    WavelengthSpread,
    quantity,
)
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import deviation_in_db, w_to_dbm
from uncertainty.rounding import round_result

LEAST_REPEATS = 5
MAX_SERIES = 3
ERROR = "meter-error"


class CalibrationUncertainty(Settings):
    """Half-widths."""

    temperature_k: Annotated[float, Field(ge=0), quantity("K")] = 0.0  # of each detector
    wavelength_nm: WavelengthSpread = 0.0  # of the source
    connection: Fraction = 0.0  # what reconnecting does not average out
    reflections: Fraction = 0.0
    display_resolution: Fraction = 0.0


class MeterCalibration(substitution.MeterProcedure):
    name = "meter-calibration"
    title = "Correction of the power meter"
    method = "Substitution against the reference meter, read in alternation"
    columns = (
        columns.wavelength(),
        columns.power("reference"),
        columns.power("device"),
        substitution.REFERENCE_AFTER,
    )

    varies = (grouping.LEVEL, grouping.RANGE)

    wavelengths_nm: Wavelengths = ()
    level_dbm: Level | None = None
    repeats: int = Field(LEAST_REPEATS, ge=LEAST_REPEATS, le=1000)
    max_spread: Fraction | None = None  # of one comparison from the mean; beyond it, all are redone
    reference_u: Fraction | None = None  # takes the place of the reference's certificate
    uncertainty: CalibrationUncertainty = Field(default_factory=CalibrationUncertainty)

    def steps(self, context: Context) -> list[BenchStep]:
        level_dbm = context.reference.level_dbm if self.level_dbm is None else self.level_dbm
        steps = []
        for nm in dict.fromkeys(self.wavelengths_nm or [context.reference.wavelength_nm]):
            series = self.substitution(context, nm, level_dbm, self.repeats)
            # Refuses now what could not be evaluated afterwards.
            self.reference_meter(context).factor(nm)
            self._terms(context, nm, [{"reference_w": 1.0, "device_w": 1.0}])
            steps.append(
                context.step(
                    f"{nm!r} nm",
                    f"Meter calibration at {nm:g} nm",
                    series.states,
                    partial(series.read, wavelength_nm=nm),
                    review=self._wants_another_series,
                )
            )
        return steps

    def warnings(self, context: Context) -> list[str]:
        return self.reference_meter(context).departures(self.reference_u)

    def reliances(self, context: Context) -> list[Reliance]:
        return [self.reference_meter(context).reliance(self.reference_u)]

    def series(self, rows: Sequence[Row], context: Context) -> Iterator[Repeats]:
        for item, (_, own) in self._points(rows, context).items():
            yield substitution.repeats_of(own, item)

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        points = self._points(rows, context)
        found = [self._correction(context, item, *point) for item, point in points.items()]
        pairs = [judged_by_error(each, context, self.limits_at("1", each.at)) for each in found]
        corrections = [replace(each, corrects=ERROR, compared=None) for each, _ in pairs]
        title = "Error of the power meter"
        errors = [replace(error, name=ERROR, title=title) for _, error in pairs]
        wavelengths_nm = [nm for nm, _ in points.values()]
        x = wavelengths_nm if len(set(wavelengths_nm)) == len(points) else list(points)
        reference, device = self.meters(context)
        recorded_c = context.conditions.temperature_c
        evaluation = Evaluation(
            [*corrections, *errors],
            [plot(title, "Wavelength (nm)", x, errors, quantity="Error")],
            [_factors(corrections)],
            [
                "The true power is the reading times the correction factor, which is 1 + "
                "correction. The error is reading / true power − 1, and a tolerance limits "
                "the error."
            ],
            state={} if recorded_c is None else {"temperature": f"{recorded_c:.1f} °C"},
            data={
                "label": self.label,
                "device": device.name if device else None,
                "reference": reference.name if reference else None,
                "temperature_c": room_c(context),
                "gaps": self.reference_meter(context).departures(self.reference_u),
            },
            unmeasured=grouping.WAVELENGTH.unmeasured(self.wavelengths_nm, wavelengths_nm),
        )
        for item, (_, own) in points.items():
            evaluation.unmeasured += self.too_few(len(own), f" at {item}")
            if len(own) < LEAST_REPEATS:
                evaluation.departures.append(
                    f"At {item} there are {len(own)} comparisons, where five are usual."
                )
            if self._scatters_too_much(own):
                evaluation.departures.append(f"At {item} the comparisons exceed max_spread.")
                if self.is_judged:
                    evaluation.unmeasured.append(f"The comparisons at {item} must be redone.")
        for nm in dict.fromkeys(wavelengths_nm) if self.level_dbm is not None else ():
            found_dbm = [e.at["level_dbm"] for e in corrections if e.at["wavelength_nm"] == nm]
            if not context.live:
                planned = [self.level_dbm or 0.0]
                evaluation.unmeasured += grouping.LEVEL.unmeasured(
                    planned, found_dbm, f", {nm:g} nm"
                )
        return evaluation

    def _points(self, rows: Sequence[Row], context: Context) -> dict[str, tuple[float, list[Row]]]:
        """By item: a wavelength, and its rows at one level."""
        points = {}
        for nm, here in grouping.WAVELENGTH.groups(rows, self.wavelengths_nm).items():
            levels = {0.0: here} if context.live else substitution.LEVEL.groups(here)
            for dbm, own in reversed(levels.items()):
                level = f", {round(dbm, 1) + 0.0:g} dBm" if len(levels) > 1 else ""
                points[f"{nm:g} nm{level}"] = nm, own
        return points

    def _scatters_too_much(self, rows: Sequence[Row]) -> bool:
        values = responses(rows)
        spread = max(abs(value / statistics.fmean(values) - 1) for value in values)
        return self.max_spread is not None and spread > self.max_spread

    def _wants_another_series(self, rig: Rig, rows: list[Row]) -> bool:
        return self._scatters_too_much(rows) and rig.session.live["attempt"] < MAX_SERIES

    def _correction(self, context: Context, item: str, nm: float, rows: Sequence[Row]) -> Result:
        if len(rows) < 2:
            raise ReadingsError(
                f"{item} has one row ({rows_in_words(rows)}); repeatability needs at least two. "
                "Rows at different wavelengths or levels are never averaged."
            )
        factor = self.reference_meter(context).factor(nm) / statistics.fmean(responses(rows))
        relative = [substitution.repeatability(rows), *self._terms(context, nm, rows)]
        terms = [replace(term, sensitivity=term.sensitivity * factor) for term in relative]
        device, level_dbm = self.under_test(context), w_to_dbm(factor * mean_of(rows, "device_w"))
        at: At = {
            "wavelength_nm": nm,
            "level_dbm": level_dbm,
            "device": device.name if device else None,
        }
        corrections = self.reference_meter(context).corrections_db(nm)
        compared = Compared.of_levels(mean_of(rows, "device_w"), 1 / factor - 1, corrections)
        return self.result(
            context, factor - 1, terms, item=item, at=at, k=None, judged=False, compared=compared
        )

    def _readings(self, context: Context) -> tuple[PowerReadings, PowerReadings]:
        return self.reference_meter(context).readings, self.device_readings(context)

    def _terms(self, context: Context, nm: float, rows: Sequence[Row]) -> list[Term]:
        """Relative to the correction factor."""
        given, both, parent = (
            self.uncertainty,
            self._readings(context),
            self.reference_meter(context),
        )
        device = both[1]
        terms = [
            *parent.absolute_terms(rows, nm, len(rows), self.reference_u),
            parent.switch_polarization(),
            device.polarization(),
            device.zero(mean_of(rows, "device_w")),
            Term.within("display resolution", given.display_resolution, 2**0.5)
            if given.display_resolution
            else device.display(rows, "device_w"),
            *(each.warmth(nm, stated(given, "temperature")) for each in both),
        ]
        # The plan's figure for both meters takes the place of each one's own.
        for key, own in (
            ("connection", [each.connection() for each in both]),
            ("reflections", [each.reflections(coherence_control=True) for each in both]),
        ):
            terms += own if (size := stated(given, key)) is None else [Term.within(key, size)]
        # The two slopes act on one wavelength error, and may be of either sign.
        one, other = (each.per_nm(nm) for each in both)
        slopes = Size(one.half_width + other.half_width, one.assumed or other.assumed)
        offset = of_plan(self, context.bench, self.name, "uncertainty.wavelength")
        return [*terms, offset.acting_by(slopes, "source wavelength, by spectral slope", "nm")]


def _factors(results: Sequence[Result]) -> Table:
    rows = [
        (
            f"{each.at['wavelength_nm']:g}",
            f"{each.at['level_dbm']:.1f}",
            *round_result(1 + each.value, each.U),
            *round_result(*deviation_in_db(each.value, each.U)),
        )
        for each in results
    ]
    header = ("Wavelength (nm)", "Level (dBm)", "Factor", "U", "Add to dBm (dB)", "U (dB)")
    return Table("Correction factors", header, rows)
