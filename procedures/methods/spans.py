"""Results that are the largest of several values, or half their span, as makers define them."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from procedures.methods.bands import largest
from uncertainty.budget import Term


def half_span(values: Sequence[float]) -> float:
    return (max(values) - min(values)) / 2


def of_half_span(terms: Sequence[Term], count: int) -> list[Term]:
    """From the terms that differ from one of `count` points to the next.

    Two ends are halved. Of many points that lie close together, errors also pick the ends.
    """
    weight = max(math.sqrt(0.5), math.sqrt(2 * math.log(count)) / 2)
    return [replace(each, sensitivity=each.sensitivity * weight) for each in largest(terms)]


def repeatability(groups: Sequence[Sequence[float]]) -> tuple[float, Term] | None:
    """The largest half-span of the readings at one setting, and how another test might differ."""
    if not (repeated := [each for each in groups if len(each) > 1]):
        return None
    widest = max(repeated, key=lambda each: (half_span(each), -len(each)))
    dof = sum(len(each) - 1 for each in repeated)
    pooled = sum(statistics.variance(each) * (len(each) - 1) for each in repeated) / dof
    # For any number of normal readings, half their span scatters by about 0.4 s. Two or three
    # readings also fall well short of the span that more would show.
    u = math.sqrt(pooled) * max(0.4, 2 / len(widest))
    return half_span(widest), Term("finite number of repeats", u, dof=dof)
