"""First-order uncertainty budgets (JCGM 100), propagated by GTC."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

DIVISORS = {
    "normal": 1.0,
    "rectangular": math.sqrt(3),
    "triangular": math.sqrt(6),
    "arcsine": math.sqrt(2),
}


@dataclass(frozen=True)
class Term:
    """One row of a budget: a source of uncertainty and how strongly the result follows it."""

    source: str
    u: float
    distribution: str = "normal"
    sensitivity: float = 1.0
    dof: float = math.inf
    group: str | None = None
    unit: str | None = None  # of u, where that is not the result's unit

    @classmethod
    def within(cls, source: str, half_width: float, sensitivity: float = 1.0) -> "Term":
        """A quantity known only to lie within ± `half_width`."""
        return cls(source, half_width / DIVISORS["rectangular"], "rectangular", sensitivity)

    @property
    def contribution(self) -> float:
        return abs(self.sensitivity * self.u)


@dataclass(frozen=True)
class Budget:
    value: float
    u: float
    dof: float
    terms: tuple[Term, ...]

    def coverage_factor(self, probability: float) -> float:
        """Student's t for the effective degrees of freedom, truncated as in GUM G.4.1."""
        from scipy import special

        quantile = (1 + probability) / 2
        if math.isinf(self.dof):
            return float(special.ndtri(quantile))
        return float(special.stdtrit(max(1, math.floor(self.dof + 1e-9)), quantile))


def propagate(model: Callable[..., Any], inputs: Mapping[str, tuple[float, Term]]) -> Budget:
    """The budget of `model(**values)`; each input is its estimate and its uncertainty."""
    import GTC

    numbers = {name: GTC.ureal(value, term.u, term.dof) for name, (value, term) in inputs.items()}
    result = model(**numbers) + GTC.constant(0.0)
    terms = tuple(
        replace(term, sensitivity=GTC.reporting.sensitivity(result, numbers[name]))
        for name, (_, term) in inputs.items()
        if term.u > 0
    )
    return Budget(result.x, result.u, result.df if result.u > 0 else math.inf, terms)


def combine(value: float, terms: Iterable[Term]) -> Budget:
    """The budget of `value` from independent terms whose sensitivities are already known."""
    named = {f"x{index}": term for index, term in enumerate(terms)}

    def linear(**errors: Any) -> Any:
        return value + sum(named[name].sensitivity * error for name, error in errors.items())

    return propagate(linear, {name: (0.0, term) for name, term in named.items()})
