"""Statistics of evenly spaced readings, which interruptions may have cut into stretches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from procedures.errors import ReadingsError
from uncertainty.lines import slope_weights

Array = NDArray[np.float64]

_SPACING_SLACK = 0.25  # of the interval
_MOST_MISSED = 5  # in a row; after a longer gap the source may have been switched off
_LEAST_AVERAGES = 4  # that fit into the longest stretch, for an Allan deviation


@dataclass(frozen=True)
class TimeSeries:
    times_s: Array  # from the first reading
    values: Array  # relative to their mean
    interval_s: float
    # The values on the interval's grid, with NaN for one that was missed. They are split wherever
    # the spacing is off that grid, or the gap is long.
    stretches: Sequence[Array]

    @classmethod
    def of(cls, times_s: Sequence[float], powers_w: Sequence[float]) -> Self:
        """The times are in rising order."""
        times, values = np.array(times_s) - times_s[0], np.array(powers_w) / np.mean(powers_w) - 1
        spacings = np.diff(times)
        if np.any(spacings <= 0):
            twice_s = times_s[int(np.argmax(spacings <= 0))]
            raise ReadingsError(f"two readings have the time {twice_s:g} s. Correct one of them.")
        interval_s = float(np.quantile(spacings, 0.5, method="lower"))
        steps = np.rint(spacings / interval_s)
        off_grid = np.abs(spacings / interval_s - steps) > _SPACING_SLACK
        broken = off_grid | (steps < 1) | (steps > _MOST_MISSED + 1)
        places = np.concatenate(([0], np.cumsum(np.where(broken, 1, steps)))).astype(int)
        grid = np.full(places[-1] + 1, np.nan)
        grid[places] = values
        return cls(times, values, interval_s, np.split(grid, places[1:][broken]))

    @property
    def missed(self) -> int:
        return sum(map(len, self.stretches)) - len(self.values)

    @property
    def longest(self) -> int:
        return max(map(len, self.stretches))

    def octaves(self) -> list[int]:
        """The numbers of readings to average for an Allan plot."""
        return [2**n for n in range((self.longest // _LEAST_AVERAGES).bit_length())]

    def changes(self, lag: int) -> Array:
        return _known([each[lag:] - each[:-lag] for each in self.stretches])

    def allan(self, count: int) -> tuple[float, float]:
        """The overlapping Allan deviation of means of `count` readings, and its degrees of freedom.

        These are those of white noise in the usual approximation, or the fewer of a random walk.
        """
        steps, dof = [], 0.0
        for stretch in (each for each in self.stretches if len(each) >= 2 * count):
            sums, taken = (
                np.concatenate(([0.0], np.cumsum(each)))
                for each in (np.nan_to_num(stretch), np.isfinite(stretch))
            )
            counts = taken[count:] - taken[:-count]
            means = (sums[count:] - sums[:-count]) / np.where(counts, counts, np.nan)
            steps.append(means[count:] - means[:-count])
            size = float(taken[-1]) + 1
            whole = 3 * (size - 1) / (2 * count) - 2 * (size - 2) / size
            dof += min(whole * 4 * count**2 / (4 * count**2 + 5), size / count - 1)
        return rms(_known(steps)) / math.sqrt(2), max(1.0, dof)

    def slope_per_s(self) -> tuple[float, float]:
        """The least-squares trend, and the uncertainty that reading-to-reading noise gives it."""
        weights, variance = slope_weights(self.times_s.tolist())
        return float(self.values @ weights), self.allan(1)[0] * math.sqrt(variance)

    def wander(self) -> float:
        """The rms departure from the trend, without the reading-to-reading noise."""
        centred = self.times_s - self.times_s.mean()
        residuals = self.values - self.values.mean() - self.slope_per_s()[0] * centred
        return math.sqrt(max(0.0, rms(residuals) ** 2 - self.allan(1)[0] ** 2))


def _known(parts: Sequence[Array]) -> Array:
    values = np.concatenate(parts)
    return np.asarray(values[np.isfinite(values)])


def rms(values: Array) -> float:
    return math.sqrt(float(np.mean(values**2)))
