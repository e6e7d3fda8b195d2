"""Least-squares fits of a deviation against the displayed wavelength: IEC PAS 62129, Annex C."""

import bisect
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

from procedures.osa.spectrum import Samples
from procedures.procedure import COVERAGE
from procedures.results import Evaluation, Result, Table, for_people
from uncertainty.budget import Term, combine

CLOSE_NM = 0.5  # a calibration point holds this far to either side of itself (C.2.2, C.3.2)


def displayed_nm(point: Result) -> float:
    """Where the OSA showed a calibration point; for a level, to within its wavelength error."""
    return float(point.at["wavelength_nm"] + (point.value if point.unit == "nm" else 0.0))


class Fit:
    """A polynomial through calibration points, or one alone. It holds from `low_nm` to `high_nm`.

    `single` is the scatter of one reading, which whatever is corrected has too.
    """

    def __init__(
        self, points: Sequence[Result], degree: int, limits_nm: tuple[float, float], single: float
    ) -> None:
        import numpy as np

        x, y = np.array([displayed_nm(p) for p in points]), np.array([p.value for p in points])
        self.count, self.degree, self.dof = len(points), degree, len(points) - degree - 1
        self.low_nm = max(limits_nm[0], float(x.min()) - CLOSE_NM)
        self.high_nm = min(limits_nm[1], float(x.max()) + CLOSE_NM)
        self._middle_nm, self._half_nm = float(x.mean()), float(np.ptp(x)) / 2 or 1.0
        self._solver = np.linalg.pinv(design := self._design(x))
        self._coefficients = self._solver @ y
        squares = float(((y - design @ self._coefficients) ** 2).sum())
        self.residual_sd = math.sqrt(squares / self.dof) if self.dof else 0.0  # C.5, C.12
        self._points_u = math.sqrt(statistics.fmean(point.u**2 for point in points))
        self._single = single

    def deviation(self, wavelengths_nm: Samples) -> Samples:
        deviations: Samples = self._design(wavelengths_nm) @ self._coefficients
        return deviations

    def terms(self, wavelength_nm: float) -> list[Term]:
        """C.7 and C.14, and the uncertainty of the fitted line itself."""
        import numpy as np

        leverage = float(((self._design(np.array([wavelength_nm])) @ self._solver) ** 2).sum())
        misfit = self.residual_sd * math.sqrt(1 + leverage)
        return [
            Term("calibration points", self._points_u),
            Term("repeatability of one reading", self._single),
            Term("fit", misfit, dof=self.dof or math.inf),
        ]

    def uncertainty(self, wavelength_nm: float, others: Sequence[Term] = ()) -> tuple[float, float]:
        """u and k."""
        budget = combine(0.0, [*self.terms(wavelength_nm), *others])
        return budget.u, max(2.0, budget.coverage_factor(COVERAGE))

    @property
    def line(self) -> tuple[float, float]:
        """Slope per nm and offset, as in C.3 and C.10, of a fit of degree 1."""
        slope = float(self._coefficients[1]) / self._half_nm
        return slope, float(self._coefficients[0]) - slope * self._middle_nm

    def _design(self, wavelengths_nm: Samples) -> Samples:
        import numpy as np

        scaled = (wavelengths_nm - self._middle_nm) / self._half_nm
        return np.asarray(np.vander(scaled, self.degree + 1, increasing=True), dtype=float)


def least_points(degree: int) -> int:
    """Well above the degree (C.1.3), and enough to leave a residual."""
    return 2 * degree + 1


def fit(
    points: Sequence[Result], changes_nm: Sequence[float], degree: int = 1, single: float = 0.0
) -> list[Fit]:
    """One fit between each two changes. With too few points there, each point stands alone."""
    edges_nm = [0.0, *sorted(changes_nm), math.inf]
    between: dict[int, list[Result]] = defaultdict(list)
    for point in sorted(points, key=displayed_nm):
        if all(abs(displayed_nm(point) - nm) > CLOSE_NM for nm in changes_nm):  # on either side?
            between[bisect.bisect(edges_nm, displayed_nm(point))].append(point)
    fits = []
    for index, own in between.items():
        limits_nm = edges_nm[index - 1], edges_nm[index]
        if len({round(displayed_nm(point), 1) for point in own}) >= least_points(degree):
            fits.append(Fit(own, degree, limits_nm, single))
        else:
            fits += [Fit([point], 0, limits_nm, single) for point in own]
    return fits


def describe(evaluation: Evaluation, changes_nm: Sequence[float]) -> None:
    """Adds a sweep's straight lines to it, and keeps the changes for whatever applies them."""
    points = [result for result in evaluation.results if result.is_point]
    scale, symbol = for_people(points[0].unit)
    lines = [each for each in fit(points, changes_nm) if each.degree]
    evaluation.data["changes_nm"] = list(changes_nm)
    header = (
        "From (nm)",
        "To (nm)",
        "Points",
        f"Slope ({symbol}/nm)",
        f"Offset ({symbol})",
        f"Residual s ({symbol})",
    )
    rows = [
        (
            f"{each.low_nm:.1f}",
            f"{each.high_nm:.1f}",
            str(each.count),
            f"{each.line[0] * scale:.4e}",
            f"{each.line[1] * scale:.5f}",
            f"{each.residual_sd * scale:.3g}",
        )
        for each in lines
    ]
    if rows:
        title = "Fit for corrections (Annex C): deviation = slope × displayed wavelength + offset"
        evaluation.tables.append(Table(title, header, rows))
