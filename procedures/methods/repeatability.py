"""The scatter of a sweep's points, each of which has only a few readings."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import replace

from procedures.methods.bands import BORROWED
from procedures.results import Result
from uncertainty.budget import Term

OF_LEVEL = "repeatability of the displayed level"
OF_WAVELENGTH = "repeatability of the displayed wavelength"


def term_of(results: Iterable[Result], source: str) -> Term:
    """From the budget in which it is largest; zero if none has."""
    terms = (term for result in results for term in result.budget)
    own = (term for term in terms if term.source == source)
    return max(own, key=lambda term: term.u, default=Term(source, 0.0))


def borrowed(results: Iterable[Result], source: str) -> Term:
    """For a sweep's point, from the test under reference conditions."""
    return replace(term_of(results, source), group=BORROWED)


def scatters(single: Term, points: Sequence[Sequence[float]]) -> list[Term]:
    """Of each point's mean: from its own readings or from all points', whichever is larger.

    Where no point has two readings, `single` stands in.
    """
    variances = [statistics.variance(values) if len(values) > 1 else 0.0 for values in points]
    dofs = [len(values) - 1 for values in points]
    if not sum(dofs):
        return [single] * len(points)
    pooled = sum(variance * dof for variance, dof in zip(variances, dofs, strict=True)) / sum(dofs)
    return [
        replace(single, u=math.sqrt(max(own, pooled) / (dof + 1)), dof=sum(dofs), group=None)
        for own, dof in zip(variances, dofs, strict=True)
    ]
