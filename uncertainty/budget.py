"""First-order uncertainty budgets (JCGM 100), with the sensitivities from GTC."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from uncertainty.correlation import Correlations, linked_groups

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
    # If nobody declared its size, the key that would. With u = 0, nothing was assumed either.
    assumed: str | None = None

    @classmethod
    def within(cls, source: str, half_width: float, sensitivity: float = 1.0) -> "Term":
        """A quantity known only to lie within ± `half_width`."""
        return cls(source, half_width / DIVISORS["rectangular"], "rectangular", sensitivity)

    @property
    def contribution(self) -> float:
        return abs(self.sensitivity * self.u)

    @property
    def variance(self) -> float:
        return self.contribution * self.contribution


@dataclass(frozen=True)
class Covariance:
    """The row of a correlated pair. With the terms' variances, these rows add up to u²."""

    between: tuple[str, str]
    r: float
    variance: float  # 2 c₁ u₁ c₂ u₂ r, which may be negative


@dataclass(frozen=True)
class Budget:
    value: float
    u: float
    dof: float
    terms: tuple[Term, ...]
    covariances: tuple[Covariance, ...] = ()

    def coverage_factor(self, probability: float) -> float:
        return coverage_factor(probability, self.dof)


def coverage_factor(probability: float, dof: float) -> float:
    """Student's t, with the degrees of freedom truncated as in GUM G.4.1."""
    from scipy import special

    quantile = (1 + probability) / 2
    if math.isinf(dof):
        return float(special.ndtri(quantile))
    return float(special.stdtrit(float(max(1, math.floor(dof + 1e-9))), quantile))


def propagate(
    model: Callable[..., Any],
    inputs: Mapping[str, tuple[float, Term]],
    correlations: Correlations | None = None,
) -> Budget:
    """The budget of `model(**values)`; each input is its estimate and its uncertainty."""
    import GTC

    numbers = {name: GTC.ureal(value, term.u) for name, (value, term) in inputs.items()}
    result = model(**numbers) + GTC.constant(0.0)
    terms = {
        name: replace(term, sensitivity=GTC.reporting.sensitivity(result, numbers[name]))
        for name, (_, term) in inputs.items()
        if term.u > 0
    }
    return _summed(result.x, terms, correlations or {})


def combine(value: float, terms: Iterable[Term]) -> Budget:
    """The budget of `value` from independent terms whose sensitivities are already known."""
    named = {}
    for index, term in enumerate(terms):
        if not 0 <= term.u < math.inf:
            raise ArithmeticError(f"the uncertainty of {term.source} comes out as {term.u:g}")
        if term.u > 0:
            named[str(index)] = replace(term, sensitivity=float(term.sensitivity))
    return _summed(float(value), named, {})


def omitted(terms: Iterable[Term]) -> tuple[str, ...]:
    """The sources for which no size was declared or assumed."""
    left_out = (term for term in terms if term.assumed and term.sensitivity and not term.u)
    return tuple(dict.fromkeys(term.source for term in left_out))


def correlation_of(first: Budget, second: Budget, correlations: Correlations) -> float:
    """Of two results from the same inputs, which are known by their terms' sources (GUM H.9)."""
    if not (first.u and second.u):
        return 0.0
    a, b = ({t.source: t.sensitivity * t.u / x.u for t in x.terms} for x in (first, second))
    parts = [a[name] * b.get(name, 0.0) for name in a]
    for (i, j), r in correlations.items():
        parts.append(r * (a.get(i, 0.0) * b.get(j, 0.0) + a.get(j, 0.0) * b.get(i, 0.0)))
    return max(-1.0, min(1.0, math.fsum(parts)))


def _summed(value: float, terms: Mapping[str, Term], correlations: Correlations) -> Budget:
    signed = {name: term.sensitivity * term.u for name, term in terms.items()}
    pairs = {
        (i, j): Covariance((terms[i].source, terms[j].source), r, 2 * r * signed[i] * signed[j])
        for (i, j), r in correlations.items()
        if r and signed.get(i) and signed.get(j)
    }
    parts = []
    for group in linked_groups(terms, pairs):
        rows = [terms[name].variance for name in group]
        rows += [row.variance for (i, _), row in pairs.items() if i in group]
        parts.append((max(0.0, sum(rows)), min(terms[name].dof for name in group)))
    variance = sum(part for part, _ in parts)
    dof = _effective_dof(variance, parts)
    return Budget(value, math.sqrt(variance), dof, tuple(terms.values()), tuple(pairs.values()))


def _effective_dof(total: float, parts: Sequence[tuple[float, float]]) -> float:
    """Welch-Satterthwaite. Correlated inputs count as one part, with the least of their dof."""
    weight = sum((variance / total) ** 2 / dof for variance, dof in parts if variance > 0)
    return 1 / weight if weight > 0 else math.inf
