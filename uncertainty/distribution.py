"""A distribution function, gathered from any number of trials in a fixed amount of memory."""

import math
from dataclasses import dataclass

import numpy as np

from uncertainty.decision import Limits
from uncertainty.sampling import Floats

_KNOTS = 2**14
_BINS = 60


@dataclass(frozen=True)
class Histogram:
    edges: tuple[float, ...]
    counts: tuple[int, ...]


class Distribution:
    """It is counted exactly at its knots, and is linear between them."""

    def __init__(self, first: Floats) -> None:
        """The knots are spread evenly through `first`, which is sorted."""
        places = np.linspace(0, len(first) - 1, min(_KNOTS, len(first))).astype(int)
        self._knots = np.unique(first[places])
        self._counts = np.zeros((len(self._knots), 2))  # below each knot, and up to it
        self._least, self._most, self._trials = first[0], first[-1], 0

    def add(self, ordered: Floats) -> None:
        self._counts[:, 0] += ordered.searchsorted(self._knots, "left")
        self._counts[:, 1] += ordered.searchsorted(self._knots, "right")
        self._least, self._most = min(self._least, ordered[0]), max(self._most, ordered[-1])
        self._trials += len(ordered)

    def quantiles(self, probabilities: Floats) -> Floats:
        values, shares = self._curve()
        return np.asarray(np.interp(probabilities, shares, values))

    def share_within(self, limits: Limits) -> float:
        just_below = math.nextafter(limits.lower, -math.inf)
        lower, upper = np.interp([just_below, limits.upper], *self._curve(), left=0)
        return float(upper - lower)

    def symmetric(self, coverage: float) -> tuple[float, float]:
        low, high = self.quantiles(np.array([1 - coverage, 1 + coverage]) / 2)
        return float(low), float(high)

    def shortest(self, coverage: float) -> tuple[float, float]:
        starts = np.linspace(0, 1 - coverage, 1001)
        lows, highs = self.quantiles(starts), self.quantiles(starts + coverage)
        best = np.argmin(highs - lows)
        return float(lows[best]), float(highs[best])

    def histogram(self) -> Histogram:
        """Of the middle 99.9 %, since a few far trials would squeeze the rest into one bin."""
        low, high = self.symmetric(0.999)
        if low == high:
            return Histogram((low, high), (self._trials,))
        edges = np.linspace(low, high, _BINS + 1)
        reached = np.interp([math.nextafter(low, -math.inf), *edges[1:]], *self._curve(), left=0)
        counts = np.diff(np.round(reached * self._trials)).astype(int)
        return Histogram(tuple(edges.tolist()), tuple(counts.tolist()))

    def _curve(self) -> tuple[Floats, Floats]:
        values = np.concatenate([[self._least], self._knots.repeat(2), [self._most]])
        return values, np.concatenate([[0], self._counts.ravel() / self._trials, [1]])
