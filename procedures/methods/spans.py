"""Results that are the largest of several values, or half their span, as makers define them."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from procedures.methods.bands import largest
from uncertainty.budget import DIVISORS, Term


def half_span(values: Sequence[float]) -> float:
    return (max(values) - min(values)) / 2


def of_half_span(terms: Sequence[Term], count: int) -> list[Term]:
    """From the terms that differ from one of `count` points to the next.

    Two ends are halved. Of many points that lie close together, errors also pick the ends.
    """
    weight = max(math.sqrt(0.5), math.sqrt(2 * math.log(count)) / 2)
    return [replace(each, sensitivity=each.sensitivity * weight) for each in largest(terms)]


def repeatability(
    groups: Sequence[Sequence[float]], disturbing: Sequence[Term], rounding: Sequence[Term]
) -> tuple[float, list[Term]] | None:
    """The largest half-span of the readings at one setting, and its budget.

    `disturbing` are the bounds on what the bench does to one reading. Only what changes between
    repeats widens the span, and none of it can have changed by more than the readings did.
    The display's `rounding` may hide a change, so it counts in full.
    """
    if not (repeated := [each for each in groups if len(each) > 1]):
        return None
    widest = max(repeated, key=lambda each: (half_span(each), -len(each)))
    dof = sum(len(each) - 1 for each in repeated)
    pooled = sum(statistics.variance(each) * (len(each) - 1) for each in repeated) / dof
    # For any number of normal readings, half their span scatters by about 0.4 s. A few readings,
    # shared between two directions, also fall well short of the span that more would show.
    s = max(math.sqrt(pooled), statistics.stdev(widest))  # backlash shows at some settings only
    few = Term("finite number of repeats", s * max(0.4, 3 / len(widest)), dof=dof)
    bounds, most = of_half_span(disturbing, 2), half_span(widest) / DIVISORS["rectangular"]
    if math.hypot(*(each.contribution for each in bounds)) > most:
        # One row, since both then rest on the same few readings.
        source = "finite number of repeats, and the bench's share of their span"
        few, bounds = Term(source, math.hypot(few.u, most), dof=dof), []
    return half_span(widest), [few, *bounds, *of_half_span(rounding, 2)]
