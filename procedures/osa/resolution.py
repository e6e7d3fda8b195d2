"""Resolution bandwidth: IEC PAS 62129, clause 5."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field

from drivers.kinds import Laser
from procedures import columns, grouping
from procedures.compared import Compared
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.display import last_digit
from procedures.equipment import declarations
from procedures.equipment.instruments import Instrument
from procedures.equipment.sizes import of_instrument
from procedures.errors import PlanError, ReadingsError
from procedures.methods.bands import plot, scatter
from procedures.methods.reading_model import WavelengthReadings
from procedures.osa.osa_procedure import STANDARD
from procedures.osa.setups import SourceProcedure
from procedures.osa.views import View, choose_view, look
from procedures.procedure import BenchStep, Context
from procedures.results import At, Evaluation, Table
from procedures.screening import Repeats
from procedures.settings import MAX_POINTS, Wavelength, Wavelengths, WavelengthSpread
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.rounding import round_result

LEAST_REPEATS = 10

_HEADINGS = ("Setting", "3 dB width")
_SETTING = grouping.RESOLUTION.of("setting_nm")
_USUAL_DITHER_NM = 1.0  # 5.2.2, note 1
_LEAST_MOVE_NM = 0.75  # from end to end, for the ripple to count as averaged out
_USUAL_STEP_NM = 0.001  # the last digit of a width that a person reads
_SAMPLES_PER_RESOLUTION = 40  # keeps the error of interpolating the crossings near 0.1 %


class Resolution(SourceProcedure):
    measures = "resolution"
    name = "osa-resolution"
    title = "Resolution bandwidth, relative to its setting"
    method = f"{STANDARD}, 5.2"
    columns = (
        columns.wavelength("setting"),
        columns.wavelength("width"),
        columns.quantity("offset", "nm", required=False),
    )
    varies = (grouping.RESOLUTION,)  # `setting` tells it
    law_exceptions: ClassVar[Mapping[str, str]] = {
        "typed back": "A typed width has no trace behind it, so its budget lacks the interpolation "
        "between samples. The values agree."
    }

    resolutions_nm: Wavelengths = ()
    """The settings to test. By default it is the one `resolution`."""
    repeats: int = Field(LEAST_REPEATS, ge=LEAST_REPEATS, le=MAX_POINTS)
    """How often the width is read at each setting."""
    wavelength_nm: Wavelength | None = None
    """The wavelength. By default it is that of [reference]."""
    dither_nm: Annotated[WavelengthSpread, Field(le=10)] = 0.0
    """The laser steps across ± this. By default it is 1 nm, where that is possible."""
    linewidth_nm: WavelengthSpread = 0.0
    """The most that the source's own width can be."""

    def steps(self, context: Context) -> list[BenchStep]:
        if self.dither_nm and getattr(self.light(context), "kind", None) != "laser":
            raise PlanError("only a tunable laser can be dithered. Leave out `dither`.")
        if self.resolutions_nm and self.resolution_nm:
            raise PlanError("give `resolution` or `resolutions`, not both.")
        wanted_nm, steps = self.wavelength_nm or context.reference.wavelength_nm, []
        laser = self._dithered_unasked(context)
        for view in self._views(context):
            state = self.sighting(context, wanted_nm, view).at_osa
            for index in range(self.repeats):
                if self.dither_nm:  # the line moves across a display that stays where it is
                    offset_nm = self.dither_nm * ((2 * index + 1) / self.repeats - 1)
                    state = replace(state, wavelength_nm=round(wanted_nm + offset_nm, 4))
                read = partial(_read, state, view.resolution_nm)
                if laser:
                    read = partial(
                        _read_off,
                        laser.name,
                        _uneven_nm(index, self.repeats),
                        state,
                        view.resolution_nm,
                    )
                setting = f"{view.resolution_nm:g} nm"
                steps.append(
                    context.step(
                        f"{setting}/{index + 1}",
                        f"Resolution at {setting}, reading {index + 1} of {self.repeats}",
                        [state],
                        read,
                        uses=self.uses(context),
                    )
                )
        return steps

    def series(self, rows: Sequence[Row], context: Context) -> list[Repeats]:
        return [
            Repeats.of_ratios([[row] for row in own], [row["width_nm"] for row in own], "width_nm")
            for own in _SETTING.groups(rows, self.resolutions_nm).values()
        ]

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        settings = _SETTING.groups(rows, self.resolutions_nm)
        evaluation, widths = Evaluation([]), []
        dither_nm = (
            _USUAL_DITHER_NM
            if context.live and all("offset_nm" in row for row in rows)
            else self.dither_nm
        )
        at: At = {
            "wavelength_nm": self._wavelength_nm(context),
            "dither_nm": dither_nm,
            **self.assumed(context, self.wavelength_nm),
        }
        planned_nm = self.resolutions_nm or filter(None, [self.resolution_nm])
        evaluation.unmeasured += _SETTING.unmeasured(planned_nm, settings, " of resolution")
        for setting_nm, own in settings.items():
            if len(own) < 2:
                raise ReadingsError(f"it needs ten widths at {setting_nm:g} nm, and has only one.")
            if len(own) < LEAST_REPEATS:
                evaluation.departures.append(
                    f"{self.title}: {len(own)} readings at {setting_nm:g} nm, "
                    "where 5.2.2 asks for ten."
                )
            evaluation.unmeasured += self.too_few(len(own), f" at {setting_nm:g} nm")
            width_nm = statistics.fmean(row["width_nm"] for row in own)  # equation 8
            result = self.result(
                context,
                width_nm / setting_nm - 1,  # equation 9
                self._terms(own, setting_nm, width_nm, context),
                item=f"{setting_nm:g} nm" if len(settings) > 1 else None,
                at={**at, "resolution_nm": setting_nm, "width_nm": width_nm},
                k=None,
                compared=Compared(setting_nm, width_nm, "nm", "difference", headings=_HEADINGS),
            )
            evaluation.results.append(result)
            widths.append((f"{setting_nm:g}", *round_result(width_nm, result.U * setting_nm)))
        evaluation.notes.append("A positive difference means a bandwidth wider than its setting.")
        names = [f"{setting_nm:g}" for setting_nm in settings]
        evaluation.plots.append(
            plot(self.title, "Setting (nm)", names, evaluation.results, quantity="Difference")
        )
        evaluation.tables.append(
            Table("3 dB widths", ("Setting (nm)", "Width (nm)", "U (nm)"), widths, for_record=True)
        )
        if context.live:
            evaluation.state = self._state(context, dither_nm)
        return evaluation

    def _dithered_unasked(self, context: Context) -> Instrument | None:
        """The laser, if the plan says nothing of `dither` and nothing stands in its way."""
        if "dither_nm" in self.model_fields_set or not context.live:
            return None
        if (
            not (light := self.light(context))
            or light.kind != "laser"
            or light.driver.worked_by_hand
        ):
            return None
        try:
            self._views_for(context, _USUAL_DITHER_NM)
        except PlanError:
            return None
        return light

    def _views(self, context: Context) -> list[View]:
        unasked = self._dithered_unasked(context)
        return self._views_for(context, _USUAL_DITHER_NM if unasked else self.dither_nm)

    def _views_for(self, context: Context, dither_nm: float) -> list[View]:
        osa = context.bench.need(declarations.Osa, self.osa)
        settings_nm = self.resolutions_nm or [self.resolution_nm or context.reference.resolution_nm]
        views = [
            choose_view(
                osa,
                setting_nm,
                self.span_nm,
                self.points,
                wanted_span_nm=2 * dither_nm + max(2.0, 8 * setting_nm),
                density=_SAMPLES_PER_RESOLUTION,
            )
            for setting_nm in dict.fromkeys(settings_nm)
        ]
        for view in views:
            if view.span_nm < 2 * dither_nm + 4 * view.resolution_nm:
                raise PlanError(
                    f"a `dither` of ± {dither_nm:g} nm takes the line out of the span of "
                    f"{view.span_nm:g} nm. Dither less."
                )
        return views

    def _wavelength_nm(self, context: Context) -> float:
        wanted_nm = self.wavelength_nm or context.reference.wavelength_nm
        if not context.live:
            return wanted_nm
        return self.sighting(context, wanted_nm, self._views(context)[0]).nominal_nm

    def _terms(
        self, rows: Sequence[Row], setting_nm: float, width_nm: float, context: Context
    ) -> list[Term]:
        if self.linewidth_nm >= width_nm:
            raise ReadingsError(
                f"the source's `linewidth` is not below the width of {width_nm:g} nm."
            )
        other_nm = statistics.fmean(row.get("linear_width_nm") or row["width_nm"] for row in rows)
        broadening_nm = width_nm - math.sqrt(width_nm**2 - self.linewidth_nm**2)
        typed = all(row.get("linear_width_nm") is None for row in rows)
        osa = WavelengthReadings(
            context, context.bench.find(declarations.Osa, self.osa), "OSA", self.display_step
        )
        step_nm = osa.display(rows, "width_nm").u * math.sqrt(12)
        if self.display_step.nm is None:
            step_nm = max(step_nm, min(_USUAL_STEP_NM, last_digit(rows, "width_nm")))
        offsets_nm = [row["offset_nm"] for row in rows if "offset_nm" in row]
        moved_nm = max(offsets_nm) - min(offsets_nm) if len(offsets_nm) == len(rows) else 0.0
        averaged = max(moved_nm, 2 * self.dither_nm) >= _LEAST_MOVE_NM
        ripple = of_instrument(osa.instrument, "osa", "resolution_ripple")
        return [
            *([] if averaged else [ripple.term("ripple of the displayed width", shape="arcsine")]),
            Term.within("last digit of the display", typed * step_nm / 2 / setting_nm),
            scatter("repeatability of the width", [row["width_nm"] / setting_nm for row in rows]),
            Term("interpolation between samples", abs(other_nm - width_nm) / setting_nm),
            Term.within("width of the source", broadening_nm / setting_nm),
        ]

    def _state(self, context: Context, dither_nm: float) -> dict[str, str]:
        views = self._views(context)
        each = [self.source_state(context, self._wavelength_nm(context), view) for view in views]
        state = {key: "; ".join(dict.fromkeys(one[key] for one in each)) for key in each[0]}
        return {**state, "dither": f"± {dither_nm:g} nm"} if dither_nm else state


def _read(state: State, setting_nm: float, rig: Rig) -> list[Row]:
    return [{"setting_nm": setting_nm, **look(rig, state).widths()}]


def _uneven_nm(index: int, count: int) -> float:
    """One offset in each equal part of the range. Even steps could keep pace with a ripple."""
    within = (index + 1) ** 2 * (math.sqrt(5) - 1) / 2 % 1
    return round(_USUAL_DITHER_NM * (2 * (index + within) / count - 1), 3)


def _read_off(name: str, offset_nm: float, state: State, setting_nm: float, rig: Rig) -> list[Row]:
    """The offset is no planned state, so that a wavelength at the laser's limit is not refused."""
    laser, wanted_nm = rig.driver(name, Laser), state.wavelength_nm or 0.0
    shortest_nm, longest_nm = type(laser).wavelength_nm.limits_of(laser)
    if not shortest_nm <= wanted_nm + offset_nm <= longest_nm:
        offset_nm = -offset_nm
    tuned_nm = min(max(wanted_nm + offset_nm, shortest_nm), longest_nm)
    rig.go(state)
    laser.wavelength_nm = tuned_nm
    (row,) = _read(state, setting_nm, rig)
    laser.wavelength_nm = wanted_nm
    return [{**row, "offset_nm": round(tuned_nm - wanted_nm, 4)}]
