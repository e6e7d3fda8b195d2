"""Wavelength dependence of the displayed power level: IEC PAS 62129, 6.3.1."""

import statistics
from collections.abc import Sequence
from functools import partial

from pydantic import Field

from procedures import columns, grouping
from procedures.compared import Compared
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.equipment.declarations import Wavemeter
from procedures.equipment.traceability import Reliance
from procedures.errors import PlanError, ReadingsError
from procedures.grouping import OSA_WAVELENGTH
from procedures.methods import fits
from procedures.methods.bands import Point, sweep
from procedures.methods.reading_model import mean_of
from procedures.methods.reference_meter import CALIBRATION
from procedures.osa import comparison
from procedures.osa.osa_procedure import STANDARD
from procedures.procedure import BenchStep, Context
from procedures.results import At, Evaluation
from procedures.screening import Repeats
from procedures.settings import Fraction, Level, Wavelengths
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import w_to_dbm


class PowerWavelength(comparison.PowerProcedure):
    name = "osa-power-wavelength"
    title = "Wavelength dependence of the displayed power level"
    method = f"{STANDARD}, 6.3.1"
    columns = (
        columns.wavelength(),
        columns.power("reference"),
        columns.power("osa"),
        columns.group("repeat"),
    )
    varies = (grouping.LEVEL, grouping.RANGE)

    wavelengths_nm: Wavelengths = ()
    """Two wavelengths or more."""
    level_dbm: Level | None = None
    """The level at the detectors. By default it is that of [reference]."""
    repeats: int = Field(2, ge=1, le=100)
    """How many comparisons are made at each wavelength."""
    reference_u: Fraction | None = None
    """The reference meter's standard uncertainty, in place of its certificate's."""
    changes_nm: Wavelengths = ()
    """Where the analyzer changes its grating or detector."""

    def steps(self, context: Context) -> list[BenchStep]:
        if len(wavelengths_nm := list(dict.fromkeys(self.wavelengths_nm))) < 2:
            raise PlanError("give `wavelengths`, two or more.")
        level_dbm, wavemeter = self._level_dbm(context), context.bench.find(Wavemeter)
        steps = []
        for nm in wavelengths_nm:
            self.reference_meter(context).refuse_unless_known_at(nm)
            pair = self.comparison(context, nm, level_dbm, comparison.averaging_states(context))
            source = self.source_at(context, nm)
            at_wavemeter = (
                [State(wavemeter.name, nm, level_dbm, source=source)] if wavemeter else []
            )
            steps += [
                context.step(
                    f"{nm:g} nm/{repeat}",
                    f"Power at {nm:g} nm, reading {repeat} of {self.repeats}",
                    [*at_wavemeter, *pair.states],
                    partial(_read, pair, nm, repeat),
                )
                for repeat in range(1, self.repeats + 1)
            ]
        return steps

    def warnings(self, context: Context) -> list[str]:
        if not context.live:
            return super().warnings(context)
        missing = super().warnings(context) + self.reference_meter(context).departures(
            self.reference_u
        )
        if not context.bench.find(Wavemeter):
            missing.append("There is no wavelength meter, so wavelengths are as the laser was set.")
        return missing + comparison.polarization_departures(context)

    def reliances(self, context: Context) -> list[Reliance]:
        if self._borrows_calibration(context):
            return []
        return [self.reference_meter(context).reliance(self.reference_u)]

    def _borrows_calibration(self, context: Context) -> bool:
        """With none of its own, it takes that of the test under reference conditions."""
        own = self.reference_meter(context).reliance(self.reference_u)
        earlier = context.results("osa-power-reference")
        return not own.is_known and any(each.traceable for each in earlier)

    def series(self, rows: Sequence[Row], context: Context) -> list[Repeats]:
        groups = OSA_WAVELENGTH.groups(rows, self.wavelengths_nm)
        return [comparison.repeats_of(own) for own in groups.values()]

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        groups = OSA_WAVELENGTH.groups(rows, self.wavelengths_nm)
        if len(groups) < 2:
            raise ReadingsError("it needs readings at two wavelengths or more.")
        ratios = [comparison.ratios(group) for group in groups.values()]
        spreads = comparison.repeatabilities(ratios, context)
        points = [
            self._point(nm, group, spread, context)
            for (nm, group), spread in zip(groups.items(), spreads, strict=True)
        ]
        evaluation = sweep(self, context, points, "Wavelength (nm)")
        evaluation.state = self.instrument_state(context, None, self._level_dbm(context))
        evaluation.unmeasured += grouping.WAVELENGTH.unmeasured(self.wavelengths_nm, groups)
        for (nm, own), values in zip(groups.items(), ratios, strict=True):
            evaluation.unmeasured += self.too_few(len(values), f" at {nm:g} nm")
            if not context.live:
                comparison.refuse_several_levels(own)
        fits.describe(evaluation, self.changes(context, self.changes_nm))
        return evaluation

    def _level_dbm(self, context: Context) -> float:
        return context.reference.level_dbm if self.level_dbm is None else self.level_dbm

    def _point(
        self, wavelength_nm: float, rows: list[Row], spread: Term, context: Context
    ) -> Point:
        meter, values = self.reference_meter(context), comparison.ratios(rows)
        factor = meter.factor(wavelength_nm)
        terms = [
            *meter.absolute_terms(rows, wavelength_nm, len(values), self.reference_u),
            *self.set_up_terms(context, wavelength_nm, comparison.mean_level_dbm(rows)),
            *self.osa_levels(context).indication(rows, "osa_w", spread.u),
            comparison.averaging_term(rows, context),
        ]
        own_terms = [spread]
        if self._borrows_calibration(context):
            terms = [term for term in terms if term.source != CALIBRATION]
            own_terms.append(comparison.reference_term(context, CALIBRATION))
        measured_nm = statistics.fmean(row.get("measured_nm", wavelength_nm) for row in rows)
        level_dbm = w_to_dbm(factor * statistics.fmean(row["reference_w"] for row in rows))
        at: At = {
            "wavelength_nm": wavelength_nm,
            "measured_nm": measured_nm,
            "level_dbm": level_dbm,
        }
        deviation = statistics.fmean(values) / factor - 1  # equation 15
        compared = Compared.of_levels(
            mean_of(rows, "osa_w"), deviation, meter.corrections_db(wavelength_nm)
        )
        item = f"{wavelength_nm:g} nm"
        return Point(item, measured_nm, deviation, at, terms, own_terms, None, compared)


def _read(pair: comparison.Comparison, wavelength_nm: float, repeat: int, rig: Rig) -> list[Row]:
    labels = {"wavelength_nm": wavelength_nm, "repeat": repeat}
    if rig.state not in pair.states:  # the step began at the wavelength meter
        labels["measured_nm"] = rig.read_wavelength_nm(rig.state)
    return pair.read(rig, **labels)
