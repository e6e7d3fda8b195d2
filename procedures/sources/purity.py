"""How much of a laser's light lies outside its line, as an OSA shows it."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.errors import DoubtfulReading
from drivers.kinds import Osa
from procedures import columns, display
from procedures.control.live_bench import Rig
from procedures.control.state import State, Target
from procedures.equipment.instruments import Instrument
from procedures.methods.bands import scatter
from procedures.methods.reading_model import mean_of
from procedures.methods.spectrum import Samples
from procedures.osa.views import View, choose_view, take_spectrum
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import db_to_ratio, ratio_to_db

LIMITED_DB = 3.0  # a figure this near to that of a dark sweep may be the analyzer's own

_LONGEST_NM = 1700.0  # that every OSA reaches
_LINE_WITHIN = 3.0  # resolution bandwidths from the peak


@dataclass(frozen=True)
class Figure:
    """The line over something else in its spectrum, in dB."""

    key: str  # among the procedure's further results
    header: str
    title: str
    resolution_nm: float
    span_nm: float
    is_total: bool  # of all that lies beside the line; otherwise of the highest sample there

    @property
    def columns(self) -> tuple[columns.Column, columns.Column]:
        """The figure, and what a sweep in the dark gives in its place."""
        own, dark = (
            columns.quantity(header, "dB", required=False)
            for header in (self.header, f"{self.header} floor")
        )
        return own, dark

    def view(self, osa: Instrument, nm: float) -> View:
        span_nm = min(self.span_nm, 2 * math.floor(_LONGEST_NM - nm))
        return choose_view(osa, self.resolution_nm, wanted_span_nm=span_nm)

    def settings(self, osa: Instrument, nm: float) -> tuple[Target, ...]:
        *rest, sensitivity = self.view(osa, nm).settings(nm, 0.0)
        return (*rest, (*sensitivity[:2], "high"))

    def read(self, rig: Rig, state: State) -> Row:
        wavelengths_nm, levels_w = take_spectrum(rig, state)
        peak_w, line_nm = rig.plausible(float(levels_w.max())), wavelengths_nm[levels_w.argmax()]
        beside = abs(wavelengths_nm - line_nm) > _LINE_WITHIN * self.resolution_nm
        if not (beside[0] and beside[-1]):
            raise DoubtfulReading(f"{state.route} shows the line at the very end of its sweep.")
        rig.block_light()
        dark_w = 1e-3 * 10 ** (rig.driver(state.route or "", Osa).sweep().levels_dbm / 10)
        return {
            column.key: ratio_to_db(peak_w / self._beside_w(wavelengths_nm, each[beside]))
            for column, each in zip(self.columns, (levels_w, dark_w), strict=True)
        }

    def _beside_w(self, wavelengths_nm: Samples, levels_w: Samples) -> float:
        if not self.is_total:  # a side mode stands on the spontaneous emission
            highest_w = float(levels_w.max())
            return max(highest_w - statistics.median(levels_w.tolist()), highest_w / 10)
        step_nm = (wavelengths_nm[-1] - wavelengths_nm[0]) / (len(wavelengths_nm) - 1)
        # What lies under the line is taken to be as high as the highest tenth of the rest.
        under_w = 2 * _LINE_WITHIN * sorted(levels_w)[len(levels_w) * 9 // 10]
        return float(levels_w.sum() * step_nm / self.resolution_nm + under_w)

    def is_limited(self, rows: Sequence[Row]) -> bool:
        return self._above_the_floor_db(rows) < LIMITED_DB

    def measured(self, rows: Sequence[Row]) -> tuple[float, list[Term]]:
        """The floor is not taken off, so it can only make a source look worse."""
        key = self.columns[0].key
        values = [row[key] for row in rows]
        share = db_to_ratio(-max(LIMITED_DB, self._above_the_floor_db(rows)))
        terms = [
            Term("noise floor of the OSA", -ratio_to_db(1 - share) / math.sqrt(3), "rectangular"),
            Term.within("OSA display step", display.hidden_step(rows, key) / 2),
        ]
        if len(rows) > 1:
            terms.append(scatter("repeatability of the sweeps", values))
        return statistics.fmean(values), terms

    def _above_the_floor_db(self, rows: Sequence[Row]) -> float:
        own, dark = (each.key for each in self.columns)
        known = [row for row in rows if dark in row]
        return mean_of(known, dark) - mean_of(known, own) if known else math.inf


FIGURES = (
    Figure("side_mode_suppression", "side mode", "Side-mode suppression", 0.1, 10.0, False),
    Figure(
        "spontaneous_emission",
        "spontaneous emission",
        "Signal to total spontaneous emission",
        1.0,
        200.0,
        True,
    ),
)
