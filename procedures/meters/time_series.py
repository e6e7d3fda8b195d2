"""Statistics of evenly spaced readings, which interruptions may have cut into stretches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from procedures.errors import ReadingsError

Array = NDArray[np.float64]

_SPACING_SLACK = 0.25  # of the interval
_LEAST_AVERAGES = 4  # that fit into the longest stretch, for an Allan deviation


@dataclass(frozen=True)
class TimeSeries:
    times_s: Array  # from the first reading
    values: Array  # relative to their mean
    interval_s: float
    stretches: Sequence[Array]  # the values, split wherever the spacing is not the interval

    @classmethod
    def of(cls, times_s: Sequence[float], powers_w: Sequence[float]) -> Self:
        times, values = np.array(times_s) - times_s[0], np.array(powers_w) / np.mean(powers_w) - 1
        spacings = np.diff(times)
        if np.any(spacings <= 0):
            place = int(np.argmax(spacings <= 0)) + 2
            raise ReadingsError(f"the time of reading {place} is not after the one before it.")
        interval_s = float(np.median(spacings))
        breaks = np.flatnonzero(np.abs(spacings / interval_s - 1) > _SPACING_SLACK) + 1
        return cls(times, values, interval_s, np.split(values, breaks))

    @property
    def longest(self) -> int:
        return max(map(len, self.stretches))

    def octaves(self) -> list[int]:
        """The numbers of readings to average for an Allan plot."""
        return [2**n for n in range((self.longest // _LEAST_AVERAGES).bit_length())]

    def changes(self, lag: int) -> Array:
        return np.concatenate([each[lag:] - each[:-lag] for each in self.stretches])

    def allan(self, count: int) -> tuple[float, float]:
        """The overlapping Allan deviation of means of `count` readings, and its degrees of freedom.

        These are the degrees of freedom of white noise, in the usual approximation.
        """
        steps, dof = [], 0.0
        for stretch in (each for each in self.stretches if len(each) >= 2 * count):
            sums = np.concatenate(([0.0], np.cumsum(stretch)))
            means = (sums[count:] - sums[:-count]) / count
            steps.append(means[count:] - means[:-count])
            size = len(sums)
            whole = 3 * (size - 1) / (2 * count) - 2 * (size - 2) / size
            dof += whole * 4 * count**2 / (4 * count**2 + 5)
        return rms(np.concatenate(steps)) / math.sqrt(2), max(1.0, dof)

    def slope_per_s(self) -> tuple[float, float]:
        """The least-squares trend, and the uncertainty that reading-to-reading noise gives it."""
        centred = self.times_s - self.times_s.mean()
        spread = float(centred @ centred)
        return float(centred @ self.values) / spread, self.allan(1)[0] / math.sqrt(spread)


def rms(values: Array) -> float:
    return math.sqrt(float(np.mean(values**2)))
