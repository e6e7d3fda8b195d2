"""The keys of a budget file."""

import math
import statistics
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fibrecal.formats.sheets import MAX_ROWS
from fibrecal.formats.tables import read_table
from fibrecal.tools.budgets.amounts import amount, deviation, unit_of
from procedures import columns
from procedures.criteria import Listed, Probability, Spread, Tolerance
from procedures.settings import Settings
from uncertainty import inputs
from uncertainty.decision import Limits, RuleName
from uncertainty.expression import parse_expression
from uncertainty.inputs import Input, Line
from uncertainty.model import Measurand
from uncertainty.quantities import split
from uncertainty.units import Unit

MAX_INPUTS = 100
MAX_MEASURANDS = 20

Numbers = Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_ROWS)]


class MeasurandKeys(Settings):
    name: str = Field(min_length=1, max_length=100)
    """The name of the result."""
    model: str
    """The formula that gives it from the inputs."""
    unit: str = "1"
    """The unit of the result. Without one it is a plain number."""
    k: float | None = Field(None, gt=0, le=1000)
    """A fixed coverage factor, which is 2 by default."""
    coverage: Probability | None = None
    """A coverage probability such as "95 %", in place of k."""
    tolerance: Tolerance | None = None
    """The limits that the result is judged against."""
    nominal: str | None = None
    """The value from which the tolerance counts, in place of zero."""

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        if self.k and self.coverage:
            raise ValueError("give k or coverage, not both")
        if self.nominal and not self.tolerance:
            raise ValueError("nominal goes with a tolerance")
        return self

    def measurand(self) -> Measurand:
        return Measurand(self.name, parse_expression(self.model), Unit.named(self.unit))

    def limits(self) -> Limits | None:
        if self.tolerance is None:
            return None
        unit = Unit.named(self.unit)
        if self.nominal is None:
            return self.tolerance.limits_by(lambda text: amount(text, unit, bare=True))
        nominal = amount(self.nominal, unit, bare=True)
        ends = filter(None, (self.tolerance.lower, self.tolerance.upper))
        if any(split(end)[1] == "dBm" for end in ends):
            raise ValueError("limits in dBm are levels. Leave out nominal, or give them in dB")
        return self.tolerance.limits_by(lambda x: nominal + deviation(x, nominal, unit, bare=True))


class InputKeys(Spread):
    description: str = ""
    """What the input is."""
    unit: str | None = None
    """The unit of any of its numbers that have none."""
    value: str | None = None
    """The estimate. With no uncertainty, the input is a constant."""
    readings: Numbers | None = None
    """Repeated readings, or { table = "file.csv", column = "name" }."""
    pooled_sd: str | None = None
    """The standard deviation of one reading, known from earlier work."""
    n: int | None = Field(None, ge=1, le=10**9)
    """How many readings the value is the mean of. It goes with `pooled_sd`."""
    lower: str | None = None
    """The least that the input can be."""
    upper: str | None = None
    """The most that the input can be."""

    @field_validator("readings", mode="before")
    @classmethod
    def _from_a_table(cls, given: Any, info: ValidationInfo) -> Any:
        if not isinstance(given, dict):
            return given
        if set(given) != {"table", "column"}:
            raise ValueError('give a list, or { table = "file.csv", column = "name" }')
        unit, name = Unit.named(info.data.get("unit") or "").symbol, str(given["table"])
        if unit == "K":  # the reader would take a column in °C as differences
            raise ValueError('read temperatures from a table with unit = "°C"')
        column = columns.Column(str(given["column"]), "x", "" if unit == "1" else unit)
        rows = read_table((info.context or {})["inputs"].read(name), name, [column])
        return [row["x"] for row in rows]

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        limited = self.lower is not None or self.upper is not None
        type_a = self.readings is not None or self.pooled_sd is not None
        problems = {
            "give one uncertainty: readings, u, expanded, half_width, or lower and upper. "
            "A second one is an input of its own": len(self.sizes) + limited + type_a > 1,
            "give both lower and upper": (self.lower is None) != (self.upper is None),
            "give a value or readings, not both": self.value and self.readings,
            "it needs a value": not (self.value or self.readings or (self.lower and self.upper)),
            "pooled_sd needs the readings, or else a value and n": (
                self.pooled_sd and bool(self.n) == bool(self.readings)
            ),
            "n goes with pooled_sd": self.n and not self.pooled_sd,
            "the readings fix the degrees of freedom; leave dof out": (
                self.dof and self.readings and not self.pooled_sd
            ),
            "dof and distribution need an uncertainty": (
                (self.dof or self.distribution) and not (self.sizes or limited or type_a)
            ),
            f"this kind of uncertainty cannot be {self.distribution}": (
                self.distribution == "normal"
                if limited
                else type_a and self.distribution not in (None, "normal")
            ),
        }
        for problem, is_present in problems.items():
            if is_present:
                raise ValueError(problem)
        return self

    @property
    def own_unit(self) -> Unit:
        return unit_of(self.unit, self.value or self.lower or (self.readings or ("",))[0])

    def numbers(self) -> list[float]:
        """The readings."""
        unit = self.own_unit
        return [amount(text, unit, bare=self.unit is not None) for text in self.readings or ()]

    def quantity(self, name: str, small_sample_factors: bool) -> Input:
        unit, bare, readings = self.own_unit, self.unit is not None, self.numbers()
        stated = None if self.value is None else amount(self.value, unit, bare=bare)
        if self.lower and self.upper:
            limits = (amount(self.lower, unit, bare=bare), amount(self.upper, unit, bare=bare))
            made = inputs.between_limits(
                name, stated, limits, unit, self.distribution or "rectangular"
            )
            return replace(made, dof=self.dof or math.inf)
        if readings and not self.pooled_sd:
            made = inputs.from_readings(
                name, readings, unit, small_sample_factors=small_sample_factors
            )
            return replace(made, distribution=self.distribution or made.distribution)
        value = statistics.fmean(readings) if stated is None else stated
        u, shape = 0.0, "normal"
        if self.pooled_sd:
            if (sd := deviation(self.pooled_sd, value, unit, bare=bare)) < 0:
                raise ValueError("an uncertainty cannot be negative")
            u = sd / math.sqrt(self.n or len(readings))
        elif self.sizes:
            u, shape = self.standard(lambda text: deviation(text, value, unit, bare=bare))
        if shape == "normal" and self.dof and not self.distribution:
            shape = "t"  # JCGM 101, 6.4.9.7
        return Input(name, value, unit, u, shape, self.dof or math.inf)


class CorrelationKeys(Settings):
    between: tuple[str, ...] = Field(min_length=2, max_length=MAX_INPUTS)
    """The inputs. With more than two, the coefficient holds for every pair."""
    r: float | None = Field(None, ge=-1, le=1)
    """The correlation coefficient."""
    simultaneous: bool = False
    """Takes the coefficient from the inputs' readings, which were taken together."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.r is not None) == self.simultaneous:
            raise ValueError("give either r, or simultaneous = true to take it from the readings")
        if len(set(self.between)) < len(self.between):
            raise ValueError("between: an input is named twice")
        return self


class FitKeys(Settings):
    """y = intercept + slope (x − x0). The two names become inputs."""

    intercept: str
    """The name that the line's value at x0 gets as an input."""
    slope: str
    """The name that the line's slope gets as an input."""
    x: Numbers
    """The points' x values, which count as exact."""
    y: Numbers
    """The points' y values."""
    x_unit: str | None = None
    """The unit of x, if its numbers have none."""
    y_unit: str | None = None
    """The unit of y, if its numbers have none."""
    x0: str | None = None
    """The x from which the line counts, which is 0 by default."""
    u_y: Annotated[Numbers, Listed] | None = None
    """The standard uncertainty of all points or of each. It makes the fit a weighted one."""

    def line(self) -> Line:
        x_unit, y_unit = unit_of(self.x_unit, self.x[0]), unit_of(self.y_unit, self.y[0])
        bare_x, bare_y = self.x_unit is not None, self.y_unit is not None
        x0 = amount(self.x0, x_unit, bare=bare_x) if self.x0 else 0.0
        x = [amount(text, x_unit, bare=bare_x) - x0 for text in self.x]
        y = [amount(text, y_unit, bare=bare_y) for text in self.y]
        u_y = None
        if self.u_y:
            if len(self.u_y) not in (1, len(y)):
                raise ValueError("give one u_y, or one for each point")
            each = zip(self.u_y * (len(y) // len(self.u_y)), y, strict=True)
            u_y = [deviation(text, value, y_unit, bare=bare_y) for text, value in each]
            if min(u_y) <= 0:
                raise ValueError("u_y must be above zero")
        return inputs.fit_line((self.intercept, self.slope), x, y, (x_unit, y_unit), u_y)


class MonteCarloKeys(Settings):
    trials: int | None = None
    """How many trials are drawn, from 100 to 10¹⁰."""
    seed: int = Field(default=1, ge=0)
    """The number from which the trials are drawn."""
    coverage: Probability = 0.95
    """The coverage probability of the intervals."""
    digits: int | None = Field(default=None, ge=1, le=4)
    """How many significant digits of u the validation must confirm."""


class BudgetKeys(Settings):
    title: str = ""
    """The heading of the printed budget."""
    measurand: Annotated[
        tuple[MeasurandKeys, ...], Field(min_length=1, max_length=MAX_MEASURANDS), Listed
    ]
    """What is calculated. Each measurand may use those before it."""
    inputs: dict[str, InputKeys] = Field(default_factory=dict, max_length=MAX_INPUTS)
    """The input quantities, under the names that the models use."""
    correlation: Annotated[tuple[CorrelationKeys, ...], Field(max_length=5000), Listed] = ()
    """Inputs that are correlated."""
    fit: Annotated[tuple[FitKeys, ...], Field(max_length=10), Listed] = ()
    """Straight lines, each of which makes two correlated inputs."""
    small_sample_factors: bool = False
    """Widens the scatter of 2 to 9 readings by the factors of DKD-3."""
    decision_rule: RuleName = "simple"
    """How a result near its limit is judged."""
    guard_band: float = Field(1.0, ge=0, le=10)
    """The width of the guard band, as a multiple of U."""
    monte_carlo: MonteCarloKeys = Field(default_factory=MonteCarloKeys)
    """The settings of the Monte Carlo check."""
