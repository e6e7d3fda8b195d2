"""What a plan may add to any procedure: tolerances, and the laboratory's own budget terms."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from procedures.settings import Settings
from uncertainty.budget import DIVISORS, Term
from uncertainty.decision import Limits
from uncertainty.quantities import convert, parse, split


class Tolerance(Settings):
    """Kept as text until a result's unit is known: ±0.4 dB is not symmetric in per cent."""

    within: str | None = None
    lower: str | None = None
    upper: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.within is None) == (self.lower is None and self.upper is None):
            raise ValueError("give one quantity, or a table with lower, upper or both")
        return self

    def limits(self, unit: str, one_sided: bool) -> Limits:
        if self.within is None:
            lower = -math.inf if self.lower is None else parse(self.lower, unit)
            upper = math.inf if self.upper is None else parse(self.upper, unit)
        else:
            text = self.within.removeprefix("±")
            upper, (number, given) = parse(text, unit), split(text)
            lower = -math.inf if one_sided else convert(-number, given, unit)
        if lower >= upper:
            raise ValueError("the lower limit is not below the upper one")
        return Limits(lower, upper)


def _tolerances(given: Any) -> list[Any]:
    each = given if isinstance(given, list) else [given]
    return [one if isinstance(one, dict) else {"within": one} for one in each]


Tolerances = Annotated[tuple[Tolerance, ...], BeforeValidator(_tolerances)]


class LabTerm(Settings):
    source: str
    u: str | None = None
    expanded: str | None = None
    k: float = Field(2.0, gt=0)
    half_width: str | None = None
    distribution: Literal["rectangular", "triangular", "arcsine"] = "rectangular"
    sensitivity: float = 1.0
    dof: float | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if [self.u, self.expanded, self.half_width].count(None) != 2:
            raise ValueError("give exactly one of u, expanded and half_width")
        return self

    def term(self, unit: str) -> Term:
        if (size := parse(self.u or self.expanded or self.half_width, unit)) < 0:
            raise ValueError("an uncertainty cannot be negative")
        distribution = self.distribution if self.half_width else "normal"
        u = size / (self.k if self.expanded else DIVISORS[distribution])
        return Term(
            self.source, u, distribution, self.sensitivity, self.dof or math.inf, "laboratory"
        )
