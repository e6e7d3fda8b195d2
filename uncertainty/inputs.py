"""A model's input quantities, and their evaluation from readings, limits and straight lines."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field

from uncertainty.budget import DIVISORS, Term
from uncertainty.errors import ModelError
from uncertainty.units import Unit

# DKD-3, Annex B: by the number of readings, Student's t for 95.45 % over 2, as printed there.
SMALL_SAMPLE_FACTORS = {2: 7.0, 3: 2.3, 4: 1.7, 5: 1.4, 6: 1.3, 7: 1.3, 8: 1.2, 9: 1.2}


@dataclass(frozen=True)
class Input:
    """`value`, `u` and `limits` are in `unit`. The distribution "t" is scaled by `u`."""

    name: str
    value: float
    unit: Unit = field(default_factory=Unit)
    u: float = 0.0
    distribution: str = "normal"
    dof: float = math.inf
    limits: tuple[float, float] | None = None  # only where they are not symmetric about the value

    @property
    def term(self) -> Term:
        unit = self.unit.difference.symbol
        return Term(self.name, self.u, self.distribution, dof=self.dof, unit=unit)


def from_readings(
    name: str, readings: Sequence[float], unit: Unit, *, small_sample_factors: bool = False
) -> Input:
    """Type A: the mean and its experimental standard deviation (GUM 4.2)."""
    if (count := len(readings)) < 2:
        raise ModelError("one reading shows no scatter. Give more, or a pooled_sd")
    mean, u = statistics.fmean(readings), statistics.stdev(readings) / math.sqrt(count)
    if small_sample_factors:  # they take the place of the degrees of freedom
        return Input(name, mean, unit, u * SMALL_SAMPLE_FACTORS.get(count, 1.0))
    return Input(name, mean, unit, u, "t", count - 1)


def correlation_of_means(first: Sequence[float], second: Sequence[float]) -> float:
    """Of simultaneous readings (GUM 5.2.3)."""
    if len(first) != len(second):
        raise ModelError("simultaneous readings must be equal in number")
    if len(set(first)) == 1 or len(set(second)) == 1:
        return 0.0
    return max(-1.0, min(1.0, statistics.correlation(first, second)))


def between_limits(
    name: str, value: float | None, limits: tuple[float, float], unit: Unit, distribution: str
) -> Input:
    """Type B (GUM 4.3.8). A `value` off centre stays the estimate, and is a triangle's peak."""
    lower, upper = limits
    value = (lower + upper) / 2 if value is None else value
    if not (lower <= value <= upper and lower < upper):
        raise ModelError("lower and upper are the limits themselves, with the value between them")
    u = (upper - lower) / 2 / DIVISORS[distribution]
    if distribution == "triangular":
        below, above = value - lower, upper - value
        u = math.sqrt((below**2 + below * above + above**2) / 18)
    return Input(name, value, unit, u, distribution, limits=limits)


@dataclass(frozen=True)
class Line:
    intercept: Input
    slope: Input
    r: float  # between the two
    residual_sd: float


def fit_line(
    names: tuple[str, str],
    x: Sequence[float],
    y: Sequence[float],
    units: tuple[Unit, Unit],
    u_y: Sequence[float] | None = None,
) -> Line:
    """Least squares (GUM H.3). The uncertainty comes from `u_y` if given, else the residuals."""
    import GTC

    if len(x) != len(y) or len(u_y or y) != len(y):
        raise ModelError("x, y and u_y must be equal in number")
    if len(x) < 3 or len(set(x)) < 2:
        raise ModelError("a line needs three or more points, at two or more values of x")
    a, b = (GTC.type_a.line_fit_wls(x, y, u_y) if u_y else GTC.type_a.line_fit(x, y)).a_b
    squares = math.fsum((yi - a.x - b.x * xi) ** 2 for xi, yi in zip(x, y, strict=True))
    distribution, dof = ("normal", math.inf) if u_y else ("t", len(x) - 2)
    return Line(
        Input(names[0], a.x, units[1], a.u, distribution, dof),
        Input(names[1], b.x, units[1].per(units[0]), b.u, distribution, dof),
        GTC.get_correlation(a, b) if a.u and b.u else 0.0,
        math.sqrt(squares / (len(x) - 2)),
    )
