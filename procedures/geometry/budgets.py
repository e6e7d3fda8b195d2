"""Repeated readings, and the way in which Annexes D and E combine uncertainties."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from procedures.errors import ReadingsError
from procedures.results import Evaluation, Result, for_people
from sequencer.steps import Row
from uncertainty.budget import Budget, Term, combine
from uncertainty.decision import DecisionRule


@dataclass(frozen=True)
class _Kind:
    words: str
    s_key: str  # the column with the standard deviation, where a row is a mean already
    s_header: str
    widest: float  # range of true repeats; some twenty times the s of the standard's examples
    unit: str = "um"

    def shown(self, value: float) -> str:
        factor, symbol = for_people(self.unit)
        return f"{factor * value:.6g} {symbol}"


_KINDS = {
    "diameter_um": _Kind("diameter", "s_um", "s", 1.0),
    "x_um": _Kind("spacing along x", "s_um", "s", 1.0),
    "y_um": _Kind("spacing along y", "s_um", "s", 1.0),
    "mean_um": _Kind("mean spacing", "s_um", "s", 1.0),
    "concentricity_um": _Kind("concentricity error", "s_concentricity_um", "s concentricity", 0.4),
    "non_circularity": _Kind(
        "non-circularity", "s_non_circularity", "s non-circularity", 0.005, "1"
    ),
}


@dataclass(frozen=True)
class Repeats:
    mean: float
    s: float  # of one reading (A.2); zero if there is only one
    n: int
    key: str
    rows: Sequence[Row]

    @classmethod
    def of(cls, rows: Sequence[Row], key: str) -> Self:
        """A row is one reading, or the mean of `n` with their standard deviation."""
        s_key, s_header = _KINDS[key].s_key, _KINDS[key].s_header
        rows = [row for row in rows if key in row]
        for row in rows:
            count = row.get("n", 1)
            if count != int(count) or (count > 1) != (s_key in row) or row.get(s_key, 0) < 0:
                raise ReadingsError(
                    f"a row that is a mean needs both `n`, a whole number above 1, and "
                    f"`{s_header}`, the standard deviation of one reading."
                )
        n = sum(int(row.get("n", 1)) for row in rows)
        mean = sum(row.get("n", 1) * row[key] for row in rows) / n
        squares = sum(
            (row.get("n", 1) - 1) * row.get(s_key, 0) ** 2
            + row.get("n", 1) * (row[key] - mean) ** 2
            for row in rows
        )
        return cls(mean, math.sqrt(squares / max(1, n - 1)), n, key, rows)

    def terms(self, source: str, scale: float = 1.0) -> list[Term]:
        """Of the mean (A.3)."""
        return [Term(source, scale * self.s / math.sqrt(self.n), dof=max(1, self.n - 1))]

    def report(self, what: str, evaluation: Evaluation, result: Result, rule: DecisionRule) -> None:
        """Says what is doubtful in these readings. No pass of `result` may rest on that."""
        kind, values = _KINDS[self.key], [row[self.key] for row in self.rows]
        if self.n == 1:
            evaluation.departures.append(
                f"{what} was read only once, so its repeatability is missing from the uncertainty."
            )
            if result.limits and rule.name != "simple":
                evaluation.unmeasured.append(f"{what} has no repeatability for the guard band.")
        elif (apart := max(values) - min(values)) > kind.widest:
            remarks = evaluation.unmeasured if result.limits else evaluation.departures
            remarks.append(
                f"{what}: readings of the {kind.words} lie {kind.shown(round(apart, 4))} apart, "
                "so they are not repeats on one specimen. Check them, or name each `item`."
            )


def coarsest_step(repeats: Iterable[Repeats]) -> list[Term]:
    return []


def student(dof: float, deviations: int) -> float:
    """Table D.1: t at the confidence that this many standard deviations give a normal variable."""
    if math.isinf(dof):
        return deviations
    return Budget(0.0, 1.0, dof, ()).coverage_factor(math.erf(deviations / math.sqrt(2)))


def scaled(terms: Iterable[Term], factor: float, **changes: Any) -> list[Term]:
    return [replace(term, sensitivity=term.sensitivity * factor, **changes) for term in terms]


def budgeted(
    name: str,
    title: str,
    value: float,
    unit: str,
    terms: Iterable[Term],
    *,
    item: str | None = None,
    at: Mapping[str, Any] | None = None,
    widened: bool = True,
    bias: Term | None = None,
) -> Result:
    """U follows D.2, where each term has its own t.

    `widened` takes each type A term times t at 68.3 %, as Annex E does for lengths. `bias` is
    added outside the root, as in G.1 and H.1, and twice to U.
    """
    terms = [term for term in terms if term.contribution]
    expanded = math.hypot(*(student(term.dof, 2) * term.contribution for term in terms))
    if widened:
        terms = [replace(term, u=student(term.dof, 1) * term.u) for term in terms]
    budget = combine(value, terms)
    added = (replace(bias, group="added outside the root"),) if bias and bias.u else ()
    u = budget.u + sum(term.u for term in added)
    k = max(2.0, round((expanded + 2 * (u - budget.u)) / u, 12)) if u else 2.0
    rows = (*budget.terms, *added)
    return Result(name, item, value, unit, u, k, k * u, budget.dof, None, rows, title, at or {})
