"""Draws a model's inputs from their distributions (JCGM 101, 6.4)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from uncertainty.budget import DIVISORS
from uncertainty.correlation import linked_groups, matrix_of
from uncertainty.inputs import Input
from uncertainty.model import Model

Floats = NDArray[np.float64]

_ATTAINED = 0.005  # how near a drawn correlation must come to the one asked for
_HERMITE_TERMS = 30


class Sampler:
    def __init__(self, model: Model) -> None:
        inputs = model.uncertain
        pairs = [pair for pair, r in model.correlations.items() if r and set(pair) <= set(inputs)]
        groups = linked_groups(inputs, pairs)
        self._alone = [inputs[group[0]] for group in groups if len(group) == 1]
        self._groups = [
            _Correlated([inputs[name] for name in group], matrix_of(group, model.correlations))
            for group in groups
            if len(group) > 1
        ]

    @property
    def unattained(self) -> list[tuple[str, str, float]]:
        """Pairs whose distributions do not allow their correlation, with what is drawn instead."""
        return [pair for group in self._groups for pair in group.unattained]

    def draw(self, random: np.random.Generator, count: int) -> dict[str, Floats]:
        drawn = {each.name: _draw(each, random, count) for each in self._alone}
        for group in self._groups:
            drawn.update(group.draw(random, count))
        return drawn


def _draw(quantity: Input, random: np.random.Generator, count: int) -> Floats:
    if quantity.distribution == "normal":
        return quantity.value + quantity.u * random.standard_normal(count)
    if quantity.distribution == "t":
        return quantity.value + quantity.u * random.standard_t(quantity.dof, count)
    return _bounded(quantity, random.random(count))


def _bounded(quantity: Input, probabilities: Floats) -> Floats:
    """The quantiles of a distribution that has limits."""
    half_width = quantity.u * DIVISORS[quantity.distribution]
    lower, upper = quantity.limits or (quantity.value - half_width, quantity.value + half_width)
    width = upper - lower if quantity.limits else 2 * half_width
    if quantity.distribution == "rectangular":
        return lower + width * probabilities
    if quantity.distribution == "arcsine":
        return np.asarray((lower + upper) / 2 - width / 2 * np.cos(math.pi * probabilities))
    peak = (quantity.value - lower) / width
    rising = lower + width * np.sqrt(probabilities * peak)
    falling = upper - width * np.sqrt((1 - probabilities) * (1 - peak))
    return np.where(probabilities < peak, rising, falling)


def _from_scores(quantity: Input, scores: Floats) -> Floats:
    """Maps standard normal values to the input's distribution, keeping their order."""
    from scipy import special

    if quantity.distribution == "normal":
        return quantity.value + quantity.u * scores
    if quantity.distribution == "t":  # from the nearer tail, where probabilities are exact
        tail = special.stdtrit(quantity.dof, special.ndtr(-np.abs(scores)))
        return np.asarray(quantity.value + quantity.u * np.asarray(np.copysign(tail, scores)))
    return _bounded(quantity, special.ndtr(scores))


class _Correlated:
    """A multivariate t where all share their degrees of freedom, and else a Gaussian copula."""

    def __init__(self, inputs: Sequence[Input], wanted: Floats) -> None:
        self._inputs = inputs
        shapes = {(each.distribution, each.dof) for each in inputs}
        self._dof = inputs[0].dof if shapes == {("t", inputs[0].dof)} else None
        self.unattained: list[tuple[str, str, float]] = []
        if self._dof or all(each.distribution == "normal" for each in inputs):
            self._mixing = _root(wanted)
            return
        # Reshaping normal scores weakens their correlation, so they start with a stronger one.
        series = [_hermite_series(each) for each in inputs]
        pairs = list(itertools.combinations(range(len(inputs)), 2))
        trial, scores = np.linspace(-1, 1, 2001), np.eye(len(inputs))
        for i, j in pairs:
            gives = np.polynomial.polynomial.polyval(trial, series[i] * series[j])
            scores[i, j] = scores[j, i] = np.interp(wanted[i, j], gives, trial)
        self._mixing = _root(scores)
        scores = self._mixing @ self._mixing.T
        for i, j in pairs:
            r = float(np.polynomial.polynomial.polyval(scores[i, j], series[i] * series[j]))
            if abs(r - wanted[i, j]) > _ATTAINED:
                self.unattained.append((inputs[i].name, inputs[j].name, r))

    def draw(self, random: np.random.Generator, count: int) -> dict[str, Floats]:
        scores = self._mixing @ random.standard_normal((len(self._inputs), count))
        rows = zip(self._inputs, scores, strict=True)
        if self._dof:
            spread = np.sqrt(self._dof / random.chisquare(self._dof, count))
            return {each.name: each.value + each.u * row * spread for each, row in rows}
        return {each.name: _from_scores(each, row) for each, row in rows}


def _root(correlations: Floats) -> Floats:
    """Unlike Cholesky's, this root also exists for r = ±1."""
    values, vectors = np.linalg.eigh(correlations)
    root = (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def _hermite_series(quantity: Input) -> Floats:
    """For scores that correlate by ρ, two inputs correlate by Σ aₙ bₙ ρⁿ (Mehler's formula)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    has_variance = quantity.distribution != "t" or quantity.dof > 2
    values = _from_scores(quantity, nodes) - quantity.value if has_variance else nodes
    series = (weights * values) @ np.polynomial.hermite_e.hermevander(nodes, _HERMITE_TERMS)
    series /= [math.sqrt(math.factorial(n)) for n in range(_HERMITE_TERMS + 1)]
    series[0] = 0
    return np.asarray(series / (np.linalg.norm(series) or 1))
