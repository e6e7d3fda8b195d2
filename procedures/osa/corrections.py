"""Applies a calibration to later readings: IEC PAS 62129, Annex C."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from procedures.errors import ReadingsError
from procedures.methods import fits
from procedures.methods.interpolation import Interpolation, Spread
from procedures.methods.repeatability import OF_LEVEL, OF_WAVELENGTH, term_of
from procedures.methods.spectrum import Samples
from procedures.procedure import grouped
from procedures.results import Evaluation, Result
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import w_to_dbm

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_CLOSE_DB = 1.0  # a level is only ever set roughly
_WAVELENGTH = ("osa-wavelength-reference", "osa-wavelength-dependence-point")
_LEVEL = ("osa-power-reference", "osa-power-wavelength-point")
# Of a table's deviation over the difference between air and vacuum.
_LIKE_AIR, _UNLIKE_AIR = (0.75, 1.25), 0.4

# "raw air": the readings were in air but taken for vacuum, so the deviations hold the conversion.
Display = Literal["vacuum", "air", "raw air", "unclear"]
Measured = tuple[Evaluation, Sequence[Row]]


@dataclass(frozen=True)
class Curve:
    """One deviation as a function of the displayed wavelength."""

    what: str
    fits: Sequence[fits.Fit]
    changes_nm: Sequence[float]
    others: Sequence[Term] = ()  # effects that are not corrected for

    @property
    def ranges_nm(self) -> list[tuple[float, float]]:
        return [(each.low_nm, each.high_nm) for each in self.fits]

    def covers(self, wavelengths_nm: Samples) -> "NDArray[np.bool_]":
        import numpy as np

        return np.asarray(np.any([each.covers(wavelengths_nm) for each in self.fits], axis=0))

    def at(self, wavelengths_nm: Samples) -> tuple[Samples, Spread]:
        """The deviation and its uncertainty. Where two ranges overlap, the nearer fit counts."""
        import numpy as np

        if not (covered := self.covers(wavelengths_nm)).all():
            raise ReadingsError(self._refusal(float(wavelengths_nm[~covered][0])))
        deviations, variance, doubt, depth = np.full((4, len(wavelengths_nm)), -math.inf)
        for fit in self.fits:
            inside = np.minimum(wavelengths_nm - fit.low_nm, fit.high_nm - wavelengths_nm)
            if (own := (inside >= 0) & (inside > depth)).any():
                spread = fit.spread(wavelengths_nm[own]) + Spread.of_terms(self.others)
                deviations[own], depth[own] = fit.deviation(wavelengths_nm[own]), inside[own]
                variance[own], doubt[own] = spread.variance, spread.doubt
        return deviations, Spread(variance, doubt)

    def _refusal(self, wavelength_nm: float) -> str:
        ranges = " and ".join(f"{low:.2f} to {high:.2f} nm" for low, high in self.ranges_nm)
        below_nm = max((high for _, high in self.ranges_nm if high < wavelength_nm), default=None)
        above_nm = min((low for low, _ in self.ranges_nm if low > wavelength_nm), default=None)
        if below_nm is None or above_nm is None:
            why = "extrapolated"
        elif crossed := [nm for nm in self.changes_nm if below_nm <= nm <= above_nm]:
            why = f"interpolated across the change of grating or detector at {crossed[0]:g} nm"
        else:
            why = "interpolated between fewer than three points"
        return (
            f"the {self.what} correction holds from {ranges}. It does not reach "
            f"{wavelength_nm:.10g} nm, and is not {why}."
        )


class Linearity:
    """The response at each true level, over that at `base_dbm`."""

    def __init__(self, tests: Sequence[Sequence[Result]], base_dbm: float) -> None:
        import numpy as np

        base = np.array([base_dbm])
        levels, ratios, points = [], [], list[Result]()
        for test in tests:
            x = np.array([point.at["level_dbm"] for point in test])
            y = np.array([1 + point.value for point in test])
            if x.min() - _CLOSE_DB <= base_dbm <= x.max() + _CLOSE_DB:  # else nothing joins them
                levels.append(x)
                ratios.append(y / Interpolation(x, y, _CLOSE_DB / 2).value(base))
                points += test
        x, y = np.concatenate(levels or [base]), np.concatenate(ratios or [np.ones(1)])
        self.range_dbm = float(x.min()) - _CLOSE_DB, float(x.max()) + _CLOSE_DB
        self.worst = float(np.abs(y - 1).max())
        self._line = Interpolation(x, y, _CLOSE_DB / 2)
        self._points = fits.spread_of(points) if points else Spread.of(np.zeros(1))
        self._at_base = self._spread(base)

    def ratio(self, levels_dbm: Samples) -> Samples:
        return self._line.value(levels_dbm)

    def spread(self, levels_dbm: Samples) -> Spread:
        """A sample beyond the levels tested, such as noise, may be as far off again."""
        beyond = (levels_dbm < self.range_dbm[0]) | (levels_dbm > self.range_dbm[1])
        return self._spread(levels_dbm) + self._at_base + Spread.of(beyond * self.worst / 3**0.5)

    def _spread(self, levels_dbm: Samples) -> Spread:
        return self._line.local_spread(self._points, levels_dbm) + self._line.misfit(levels_dbm)


class Calibration:
    """The curves from a run's evaluations and readings. The cumulative figures play no part."""

    def __init__(self, measured: Sequence[Measured], degree: int = 1) -> None:
        self._measured, self._degree = measured, degree
        changes = (nm for each, _ in measured for nm in each.data.get("changes_nm", ()))
        self._changes_nm = sorted(set(changes))
        self.linearity = self._linearity()
        self.wavelength = self._curve("wavelength", _WAVELENGTH, OF_WAVELENGTH, [])
        self.level = self._curve("level", _LEVEL, OF_LEVEL, self._polarization())

    def results(self, name: str) -> list[Result]:
        return [each for done, _ in self._measured for each in done.results if each.name == name]

    @property
    def levels_dbm(self) -> tuple[float, float] | None:
        """The levels that the linearity tests join to that of the calibration."""
        return self.linearity.range_dbm if self.linearity else None

    @property
    def display(self) -> Display:
        """The medium in which the OSA showed wavelengths while it was calibrated."""
        found = {
            _display(evaluation, points)
            for evaluation, _ in self._measured
            if (points := [each for each in evaluation.results if each.name in _WAVELENGTH])
        }
        if "raw air" in found and found & {"air", "vacuum"}:
            raise ReadingsError(
                "some of its wavelength tables look as if read in air, and others do not. "
                "Evaluate them again, each with its `medium`."
            )
        ranked: tuple[Display, ...] = ("raw air", "unclear", "vacuum", "air")
        return next((each for each in ranked if each in found), "vacuum")

    def _linearity(self) -> Linearity | None:
        tests = [
            points
            for evaluation, _ in self._measured
            if (points := [r for r in evaluation.results if r.name == "osa-power-linearity-point"])
        ]
        base = self.results(_LEVEL[1]) or self.results(_LEVEL[0])
        if not (tests and base):
            return None
        return Linearity(tests, statistics.median_low(each.at["level_dbm"] for each in base))

    def _at_base_level(self, point: Result) -> Result:
        import numpy as np

        if not (self.linearity and point.name in _LEVEL):
            return point
        ratio = float(self.linearity.ratio(np.array([point.at["level_dbm"]]))[0])
        return replace(point, value=(1 + point.value) / ratio - 1)

    def _curve(
        self, what: str, names: tuple[str, str], scatter: str, others: Sequence[Term]
    ) -> Curve | None:
        """From the sweep; and from the reference condition where the sweep does not reach."""
        references, points = ([*map(self._at_base_level, self.results(name))] for name in names)
        singles = [term_of([each], scatter) for each in references]
        single = max(singles, key=lambda term: term.u, default=Term(scatter, 0.0))
        own = [
            max(term, single, key=lambda term: term.u)
            for evaluation, rows in self._measured
            for term in _scatters(
                [r for r in evaluation.results if r.name == names[1]], rows, scatter
            )
        ]
        found = fits.fit(points, self._changes_nm, self._degree, own)
        if self._degree > 1 and points and all(each.degree < self._degree for each in found):
            raise ReadingsError(
                f"a fit of degree {self._degree} needs {fits.least_points(self._degree)} points "
                f"in a row, and the {what} calibration has too few. Use a lower degree."
            )
        alone = [each for each in references if not sum(fit.heed(each) for fit in found)]
        found += fits.fit(alone, self._changes_nm, 0, [single] * len(alone))
        found.sort(key=lambda each: each.low_nm)
        return Curve(what, found, self._changes_nm, others) if found else None

    def _polarization(self) -> list[Term]:
        """The light that is measured later may meet anything up to its worst point."""
        points = self.results("osa-power-polarization-point")
        worst = max((abs(point.value) + point.u for point in points), default=0.0)
        return [Term.within("polarization", worst)] if points else []


def _display(evaluation: Evaluation, points: Sequence[Result]) -> Display:
    """A table that does not state its medium is judged by its deviations."""
    import numpy as np

    from drivers.traces import air

    stated = evaluation.state.get("wavelength medium") or evaluation.state.get("medium")
    if stated in ("air", "vacuum"):
        return "air" if stated == "air" else "vacuum"
    nm = np.array([each.at["wavelength_nm"] for each in points])
    share = np.median([each.value for each in points] / (nm / air.index(nm) - nm))
    if _LIKE_AIR[0] <= share <= _LIKE_AIR[1]:
        return "raw air"
    return "vacuum" if share < _UNLIKE_AIR else "unclear"


def _scatters(points: Sequence[Result], rows: Sequence[Row], source: str) -> list[Term]:
    """Of one reading at each point: from its own readings or from all, whichever is larger."""
    if not points:
        return []
    readings: dict[int, list[Row]] = defaultdict(list)
    for row in rows:
        readings[_nearest(points, row)].append(row)
    values = [_deviations(readings[place]) for place in range(len(points))]
    variances = [statistics.variance(each) if len(each) > 1 else 0.0 for each in values]
    for place, point in enumerate(points):
        if of_mean := term_of([point], source).u:  # smaller, where an outlier was set aside
            variances[place] = min(variances[place], 2 * of_mean**2 * len(values[place]))
    dofs = [max(0, len(each) - 1) for each in values]
    pooled = statistics.fmean(variances, dofs) if sum(dofs) else 0.0
    return [
        Term("one reading", math.sqrt(max(own, pooled)), dof=sum(dofs) or math.inf)
        for own in variances
    ]


def _nearest(points: Sequence[Result], row: Row) -> int:
    """The place of the point that a reading went into; -1 if it went into none."""
    nm = row["reference_nm"] if "osa_nm" in row else row["wavelength_nm"]
    dbm = w_to_dbm(row["reference_w"]) if row.get("reference_w", 0) > 0 else 0.0
    near = (
        (abs(nm - each.at["wavelength_nm"]) + abs(dbm - each.at.get("level_dbm", dbm)) / 20, place)
        for place, each in enumerate(points)
        if abs(nm - each.at["wavelength_nm"]) <= fits.CLOSE_NM
    )
    return min(near, default=(0.0, -1))[1]


def _deviations(rows: Sequence[Row]) -> list[float]:
    if rows and "osa_nm" in rows[0]:
        return [row["osa_nm"] - row["reference_nm"] for row in rows]
    return [
        sum(row["osa_w"] for row in states) / sum(row["reference_w"] for row in states)
        for states in grouped(rows, "repeat").values()
    ]
