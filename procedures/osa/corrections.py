"""Applies a calibration to later readings: IEC PAS 62129, Annex C."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from procedures.errors import ReadingsError
from procedures.osa import fits
from procedures.osa.repeatability import OF_LEVEL, OF_WAVELENGTH, term_of
from procedures.osa.spectrum import Samples
from procedures.results import Evaluation, Result
from uncertainty.budget import Term

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_KNOTS = 33  # where the uncertainty is worked out across a fit's range; it varies slowly
_CLOSE_DB = 1.0  # a level is only ever set roughly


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

        return np.asarray(np.any([_within(each, wavelengths_nm) for each in self.fits], axis=0))

    def at(self, wavelengths_nm: Samples) -> tuple[Samples, Samples, Samples]:
        """The deviation, its standard uncertainty and its coverage factor."""
        import numpy as np

        if not (covered := self.covers(wavelengths_nm)).all():
            raise ReadingsError(self._refusal(float(wavelengths_nm[~covered][0])))
        deviations, u, k = np.empty((3, len(wavelengths_nm)))
        for fit in self.fits:
            if (own := _within(fit, wavelengths_nm)).any():
                here_nm = wavelengths_nm[own]
                knots_nm = np.linspace(here_nm.min(), here_nm.max(), min(_KNOTS, len(here_nm)))
                known = np.array([fit.uncertainty(nm, self.others) for nm in knots_nm])
                deviations[own] = fit.deviation(here_nm)
                u[own], k[own] = (np.interp(here_nm, knots_nm, column) for column in known.T)
        return deviations, u, k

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


def _within(fit: fits.Fit, wavelengths_nm: Samples) -> "NDArray[np.bool_]":
    return (wavelengths_nm >= fit.low_nm) & (wavelengths_nm <= fit.high_nm)


class Calibration:
    """The curves that a run's evaluations give. The cumulative figures play no part."""

    def __init__(self, evaluations: Sequence[Evaluation], degree: int = 1) -> None:
        self._evaluations, self._degree = evaluations, degree
        changes = (nm for each in evaluations for nm in each.data.get("changes_nm", ()))
        self._changes_nm = sorted(set(changes))
        self.wavelength = self._curve("wavelength", "wavelength", "dependence", OF_WAVELENGTH, [])
        left = [*self._uncorrected("polarization"), *self._uncorrected("linearity")]
        self.level = self._curve("level", "power", "wavelength", OF_LEVEL, left)

    def results(self, name: str) -> list[Result]:
        return [each for done in self._evaluations for each in done.results if each.name == name]

    @property
    def levels_dbm(self) -> tuple[float, float] | None:
        """The displayed levels that the linearity test spanned."""
        levels = [point.at["level_dbm"] for point in self.results("osa-power-linearity-point")]
        return (min(levels) - _CLOSE_DB, max(levels) + _CLOSE_DB) if levels else None

    def _curve(
        self, what: str, quantity: str, sweep: str, scatter: str, others: Sequence[Term]
    ) -> Curve | None:
        """From the sweep; and from the reference condition where the sweep does not reach."""
        references = self.results(f"osa-{quantity}-reference")
        points = self.results(f"osa-{quantity}-{sweep}-point")
        single = term_of(references or points, scatter).u
        found = fits.fit(points, self._changes_nm, self._degree, single)
        if self._degree > 1 and points and all(each.degree < self._degree for each in found):
            raise ReadingsError(
                f"a fit of degree {self._degree} needs {fits.least_points(self._degree)} points "
                f"in a row, and the {what} calibration has too few. Use a lower degree."
            )
        for reference in references:
            nm = fits.displayed_nm(reference)
            if not any(each.low_nm <= nm <= each.high_nm for each in found):
                found += fits.fit([reference], self._changes_nm, single=single)
        found.sort(key=lambda each: each.low_nm)
        return Curve(what, found, self._changes_nm, others) if found else None

    def _uncorrected(self, effect: str) -> list[Term]:
        """The light that is measured later may meet anything up to its worst point."""
        points = self.results(f"osa-power-{effect}-point")
        worst = max((abs(point.value) + point.u for point in points), default=0.0)
        return [Term.within(effect, worst)] if points else []
