"""A power meter's correction at each wavelength, by substitution against the reference meter."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

from pydantic import Field

from procedures import columns
from procedures.bands import plot
from procedures.bench.rig import Rig
from procedures.errors import ReadingsError
from procedures.meters import substitution
from procedures.meters.substitution import responses, sheet_of
from procedures.procedure import BenchStep, Context, grouped
from procedures.reference_meter import room_c
from procedures.results import Evaluation, Result, Table
from procedures.settings import (
    Fraction,
    Level,
    Settings,
    Wavelengths,
    WavelengthSpread,
    quantity,
    value_at,
)
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import dbm_to_w, fraction_to_db, w_to_dbm
from uncertainty.rounding import round_result

LEAST_REPEATS = 5
MAX_SERIES = 3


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
            self._terms(context, nm, dbm_to_w(level_dbm), self.repeats)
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
        sheets, stated = [sheet_of(each) for each in self.meters(context)], self.uncertainty
        sources = {
            "temperature": stated.temperature_k and any(s.temperature_coefficient for s in sheets),
            "spectral slope": stated.wavelength_nm and any(s.spectral_slope for s in sheets),
            "connection and reflections": stated.connection or stated.reflections,
            "the reference's non-linearity": sheets[0].linearity,
        }
        missing = self.reference_meter(context).departures(self.reference_u)
        if not self.terms and (unstated := [name for name, size in sources.items() if not size]):
            missing.append(f"The meter calibration's budget has nothing for {'; '.join(unstated)}.")
        return missing

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        series = dict(sorted(grouped(rows, "wavelength_nm").items()))
        results = [self._result(context, nm, each) for nm, each in series.items()]
        reference, device = self.meters(context)
        evaluation = Evaluation(
            results,
            [plot(self.title, "Wavelength (nm)", list(series), results, quantity="Correction")],
            [_factors(results)],
            ["The true power is the reading times the correction factor, which is 1 + correction."],
            state={"temperature": f"{room_c(context):.1f} °C"},
            data={
                "label": self.label,
                "device": device.name if device else None,
                "reference": reference.name if reference else None,
                "temperature_c": room_c(context),
                "gaps": self.reference_meter(context).departures(self.reference_u),
            },
        )
        for nm, each in series.items():
            if len(each) < LEAST_REPEATS:
                evaluation.departures.append(
                    f"At {nm:g} nm there are {len(each)} comparisons, where five are usual."
                )
            if self._scatters_too_much(each):
                evaluation.departures.append(f"At {nm:g} nm the comparisons exceed max_spread.")
        return evaluation

    def _scatters_too_much(self, rows: Sequence[Row]) -> bool:
        values = responses(rows)
        spread = max(abs(value / statistics.fmean(values) - 1) for value in values)
        return self.max_spread is not None and spread > self.max_spread

    def _wants_another_series(self, rig: Rig, rows: list[Row]) -> bool:
        return self._scatters_too_much(rows) and rig.session.live["attempt"] < MAX_SERIES

    def _result(self, context: Context, nm: float, rows: Sequence[Row]) -> Result:
        if len(rows) < 2:
            raise ReadingsError(f"{nm:g} nm has one row; repeatability needs at least two.")
        factor = self.reference_meter(context).factor(nm) / statistics.fmean(responses(rows))
        power_w = factor * statistics.fmean(row["device_w"] for row in rows)
        relative = [substitution.repeatability(rows), *self._terms(context, nm, power_w, len(rows))]
        terms = [replace(term, sensitivity=term.sensitivity * factor) for term in relative]
        device = self.meters(context)[1]
        at = {"wavelength_nm": nm, "level_dbm": w_to_dbm(power_w), "device": device and device.name}
        return self.result(context, factor - 1, terms, item=f"{nm:g} nm", at=at, k=None)

    def _terms(self, context: Context, nm: float, power_w: float, repeats: int) -> list[Term]:
        """Relative to the correction factor."""
        parent, stated = self.reference_meter(context), self.uncertainty
        reference, device = (sheet_of(each) for each in self.meters(context))
        terms = [
            *parent.absolute_terms(nm, self.reference_u),
            parent.linearity(),
            parent.switching(2 / repeats),
            Term.within("device polarization dependence", device.polarization),
            Term.within("connection", stated.connection),
            Term.within("reflections", stated.reflections),
            Term.within("display resolution", stated.display_resolution, 2**0.5),
        ]
        slopes_per_nm = 0.0
        for role, sheet in (("meter", reference), ("device", device)):
            what = f"The {role}'s temperature_coefficient"
            per_k = value_at(sheet.temperature_coefficient, nm, what)
            warmth = Term.within(f"{role} temperature", stated.temperature_k, per_k)
            zero = Term.within(f"{role} zero and noise", sheet.zero_w / power_w)
            terms += [replace(warmth, unit="K"), zero]
            # The two slopes act on one wavelength error, and may be of either sign.
            slopes_per_nm += abs(value_at(sheet.spectral_slope, nm, f"The {role}'s spectral_slope"))
        slope = Term.within("source wavelength, by spectral slope", stated.wavelength_nm)
        return [*terms, replace(slope, sensitivity=slopes_per_nm, unit="nm")]


def _factors(results: Sequence[Result]) -> Table:
    rows = [
        (
            f"{each.at['wavelength_nm']:g}",
            f"{each.at['level_dbm']:.1f}",
            *round_result(1 + each.value, each.U),
            *round_result(fraction_to_db(each.value), fraction_to_db(each.U / (1 + each.value))),
        )
        for each in results
    ]
    header = ("Wavelength (nm)", "Level (dBm)", "Factor", "U", "Add to dBm (dB)", "U (dB)")
    return Table("Correction factors", header, rows)
