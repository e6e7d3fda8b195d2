"""Repeated readings, and the way in which Annexes D and E combine uncertainties."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from procedures.display import DisplayStep, hidden_step, last_digit
from procedures.errors import ReadingsError
from procedures.results import At, Evaluation, Result, for_people, unproven
from procedures.screening import Repeats
from sequencer.steps import Row
from uncertainty.budget import Budget, Term, combine, omitted
from uncertainty.decision import DecisionRule
from uncertainty.quantities import convert


@dataclass(frozen=True)
class _Kind:
    words: str
    s_key: str  # the column with the standard deviation, where a row is a mean already
    s_header: str
    widest: float  # range of true repeats; some twenty times the s of the standard's examples
    unit: str = "um"
    typed_as: tuple[str, ...] = ()  # the columns that it comes from, if not just its own

    def shown(self, value: float) -> str:
        factor, symbol = for_people(self.unit)
        return f"{factor * value:.6g} {symbol}"


_STATED_STEPS = "display_steps"  # a row's key, for those that the plan gives
_COARSEST_RATIO = 0.001  # fewer digits mean that trailing zeros were dropped
_X, _Y = ((f"{axis}_um", f"{axis}_inner_um", f"{axis}_outer_um") for axis in "xy")
_KINDS = {
    "diameter_um": _Kind("diameter", "s_um", "s", 1.0),
    "x_um": _Kind("spacing along x", "s_um", "s", 1.0, typed_as=_X),
    "y_um": _Kind("spacing along y", "s_um", "s", 1.0, typed_as=_Y),
    "mean_um": _Kind("mean spacing", "s_um", "s", 1.0, typed_as=(*_X, *_Y)),
    "concentricity_um": _Kind("concentricity error", "s_concentricity_um", "s concentricity", 0.4),
    "non_circularity": _Kind(
        "non-circularity", "s_non_circularity", "s non-circularity", 0.005, "1"
    ),
}


@dataclass(frozen=True)
class Sample:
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
        scatter = Term(source, scale * self.s / math.sqrt(self.n), dof=max(1, self.n - 1))
        return [scatter, *scaled(self.unseen(source.removeprefix("repeatability")), scale)]

    def unseen(self, where: str = "") -> list[Term]:
        """What the scatter cannot show: a coarse display's step, or the fit of a single image."""
        if "image" in (first := self.rows[0]):
            u = first.get(f"u_{self.key}", 0.0) if self.n == 1 else 0.0
            return [Term(f"scatter about the fit{where}", u)] if u else []
        kind = _KINDS[self.key]
        step = first.get(_STATED_STEPS, {}).get(kind.unit)
        if step is None:
            # The digits of a mean whose readings scatter are the typist's, not the display's.
            rows = [row for row in self.rows if not row.get(kind.s_key)]
            keys = kind.typed_as or (self.key,)
            step = max((hidden_step([r], key, self.s) for r in rows for key in keys), default=0.0)
            step = min(step, _COARSEST_RATIO) if kind.unit == "1" else step
        return [Term.within(f"display step{where}", step / 2)] if step else []

    def report(
        self, what: str, evaluation: Evaluation, result: Result, rule: DecisionRule
    ) -> Result:
        """Says what is doubtful in these readings. No pass of `result` may rest on that."""
        kind, values = _KINDS[self.key], [row[self.key] for row in self.rows]
        if self.n == 1:
            evaluation.departures.append(
                f"{what} was read only once, so its repeatability is missing from the uncertainty."
            )
            if result.limits and rule.name != "simple":
                evaluation.unmeasured.append(f"{what} has no repeatability for the guard band.")
                return unproven(result)
        elif (apart := max(values) - min(values)) > kind.widest:
            remarks = evaluation.unmeasured if result.limits else evaluation.departures
            remarks.append(
                f"{what}: readings of the {kind.words} lie {kind.shown(round(apart, 4))} apart, "
                "so they are not repeats on one specimen. Check them, or name each `item`."
            )
            return unproven(result)
        return result


def most_unseen(samples: Iterable[Sample]) -> list[Term]:
    terms = [term for sample in samples for term in sample.unseen()]
    return [max(terms, key=lambda term: term.u)] if terms else []


def with_stated_steps(rows: Sequence[Row], step: DisplayStep) -> list[Row]:
    stated = {
        "um": None if step.nm is None else step.nm / 1000,
        "1": None if step.db is None else convert(step.db, "dB", "1"),
    }
    return [{**row, _STATED_STEPS: stated} for row in rows]


def series_of(
    rows: Sequence[Row],
    keys: Iterable[str],
    item: str | None = None,
    as_read: Callable[[Row], Row] = dict,
) -> Iterator[Repeats]:
    """For the outlier test: the single readings of each quantity. A mean cannot be tested."""
    singles = [(row, as_read(row)) for row in rows if row.get("n", 1) == 1]
    for key in keys:
        if own := [(row, read[key]) for row, read in singles if key in read]:
            its_rows, kind = [row for row, _ in own], _KINDS[key]
            step = max(last_digit(its_rows, each) for each in kind.typed_as or (key,))
            readings, values = [[row] for row in its_rows], [value for _, value in own]
            yield Repeats(readings, values, kind.unit, step, item)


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
    at: At | None = None,
    widened: bool = True,
    bias: Term | None = None,
) -> Result:
    """U follows D.2, where each term has its own t.

    `widened` takes each type A term times t at 68.3 %, as Annex E does for lengths. `bias` is
    added outside the root, as in G.1 and H.1, and twice to U.
    """
    terms = list(terms)
    left_out, terms = omitted(terms), [term for term in terms if term.contribution]
    expanded = math.hypot(*(student(term.dof, 2) * term.contribution for term in terms))
    if widened:
        terms = [replace(term, u=student(term.dof, 1) * term.u) for term in terms]
    budget = combine(value, terms)
    added = (replace(bias, group="added outside the root"),) if bias and bias.u else ()
    u = budget.u + sum(term.u for term in added)
    k = max(2.0, round((expanded + 2 * (u - budget.u)) / u, 12)) if u else 2.0
    rows = (*budget.terms, *added)
    result = Result(name, item, value, unit, u, k, k * u, budget.dof, None, rows, title, at or {})
    return replace(result, omitted=left_out)
