"""Finds the terms that first-order propagation leaves out (the note to GUM 5.1.2)."""

import math
from dataclasses import dataclass

import numpy as np

from uncertainty.budget import Budget
from uncertainty.correlation import matrix_of
from uncertainty.model import Measurand, Model

NOTICEABLE = 0.01  # the relative rise in u from which hidden terms are reported


@dataclass(frozen=True)
class HiddenTerms:
    u: float  # with them; NaN if the model is not defined within ± u of every input
    largest: list[tuple[str, str]]  # pairs of inputs; a name paired with itself is a curvature


def hidden_terms(model: Model, measurand: Measurand, budget: Budget) -> HiddenTerms | None:
    """From differences over ± u of each input and each pair, which also see kinks."""
    if not (names := [term.source for term in budget.terms]):
        return None
    count, place = len(names), model.measurands.index(measurand)
    steps = np.eye(count)

    def change(moves: np.ndarray) -> np.ndarray:
        """Of the measurand, for moves in units of u along the last axis."""
        inputs = (model.inputs[name] for name in names)
        values = {x.name: x.value + x.u * moves[..., i] for i, x in enumerate(inputs)}
        return np.asarray(model.at(values)[place] - budget.value)

    with np.errstate(all="ignore"):
        up, down = change(steps), change(-steps)
        apart = 1 - steps[..., None]  # keeps an input from being paired with itself
        corners = (
            a * b * change(apart * (a * steps[:, None] + b * steps[None, :]))
            for a in (1, -1)
            for b in (1, -1)
        )
        hessian = np.asarray(sum(corners)) / 4 + np.diag(up + down)
        cubic = (up - down) / 2 - [term.sensitivity * term.u for term in budget.terms]
        weighted = hessian @ matrix_of(names, model.correlations)
        variance = float(np.trace(weighted @ weighted) / 2 + cubic @ cubic)
        sizes = np.triu(hessian**2, 1) + np.diag((up + down) ** 2 / 2 + cubic**2)
    if not math.isfinite(variance):
        return HiddenTerms(math.nan, [])
    rounding = 1e-6 * float(np.abs(up).max()) + 100 * math.ulp(budget.value)
    u = math.sqrt(budget.u**2 + max(0.0, variance))
    if u <= (1 + NOTICEABLE) * budget.u + rounding:
        return None
    pairs = sorted(np.argwhere(sizes >= sizes.max() / 10), key=lambda at: -sizes[at[0], at[1]])
    return HiddenTerms(u, [(names[i], names[j]) for i, j in pairs[:3]])
