"""Lengths and uncertainties as a plan writes them."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar

from pydantic import Field, PlainValidator

from procedures.equipment.assumed import assumed
from procedures.errors import PlanError
from procedures.settings import WITH_UNIT, Settings, quantity, table_of, unit_in_words, written
from uncertainty.budget import DIVISORS, Term
from uncertainty.decision import Limits
from uncertainty.quantities import parse

SettingsT = TypeVar("SettingsT", bound=Settings)
Length = Annotated[float, Field(ge=1e-3, le=1e4), quantity("um")]


@dataclass(frozen=True)
class Allowance:
    """A type B uncertainty."""

    u: float = 0.0
    distribution: str = "rectangular"
    assumed: str | None = None  # the key, if the plan leaves it out

    def term(self, source: str) -> Term:
        return Term(source, self.u, self.distribution, assumed=self.assumed)


def with_assumed_sizes(settings: SettingsT) -> SettingsT:
    """Every allowance that the plan leaves out, at any depth, takes its cautious size."""
    update: dict[str, Any] = {}
    for name, value in settings:
        if isinstance(value, Allowance) and value.assumed:
            u = assumed("geometry", value.assumed) / DIVISORS["rectangular"]
            update[name] = replace(value, u=u)
        elif isinstance(value, Settings) and (inner := with_assumed_sizes(value)) != value:
            update[name] = inner
    return settings.model_copy(update=update)


def allowance(unit: str) -> PlainValidator:
    """A half-width, `{ u = ... }`, or `{ lower = ..., upper = ... }` as in equation A.5."""

    def read(given: Any) -> Allowance:
        table = given if isinstance(given, dict) else {"half_width": given}
        if set(table) not in ({"half_width"}, {"u"}, {"lower", "upper"}):
            raise ValueError("give a half-width, or a table with u, or with lower and upper")
        sizes = [parse(text, unit) for text in table.values()]
        if len(sizes) == 1 and sizes[0] < 0:
            raise ValueError("an uncertainty cannot be negative")
        distribution = "normal" if "u" in table else "rectangular"
        return Allowance(max(map(abs, sizes)) / DIVISORS[distribution], distribution)

    forms = WITH_UNIT, table_of("half_width"), table_of("u"), table_of("lower", "upper")
    words = f"{unit_in_words(unit)}: a half-width, or a table with `u`, or with `lower` and `upper`"
    return PlainValidator(read, written(words, *forms))


def are_deviations(limits: Limits, nominal_um: float) -> bool:
    """Whether limits such as +1/−0 µm count from the nominal size, unlike 124 to 126 µm."""
    kinds = {each < nominal_um / 2 for each in (limits.lower, limits.upper) if math.isfinite(each)}
    if len(kinds) > 1:
        raise PlanError(
            f"tolerance: one limit is a deviation from {nominal_um:g} µm and the other a size. "
            "Give both as deviations, or both as sizes."
        )
    return all(kinds)


def shifted(limits: Limits, by_um: float) -> Limits:
    return Limits(limits.lower + by_um, limits.upper + by_um)


LengthAllowance = Annotated[Allowance, allowance("um")]
RatioAllowance = Annotated[Allowance, allowance("1")]
