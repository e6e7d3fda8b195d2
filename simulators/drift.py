"""How a quantity wanders with time: the room's cycles, and a random walk."""

import math

import numpy as np

from simulators.hidden import Hidden

CYCLES = ((0.75, 11 * 3600.0), (0.25, 0.7 * 3600.0))  # share and period: the day, the air handler

_KNOT_S = 2.0
_KNOTS_AT_ONCE = 4096


class Drift:
    """A function of the time alone, so that it does not depend on how often it is read."""

    def __init__(self, hidden: Hidden, name: str, amplitude: float, walk_per_hour: float) -> None:
        self.amplitude = amplitude
        self.walk_per_hour = walk_per_hour  # the standard deviation of its change in an hour
        self._phases = hidden.phase("slow drift"), hidden.phase("fast drift")
        self._luck = hidden.generator(f"{name} walk")
        self._stretches = [np.zeros(1)]  # each begins with the last knot of the one before

    def at(self, elapsed_s: float) -> float:
        cycles = sum(
            share * math.sin(math.tau * elapsed_s / period_s + phase)
            for (share, period_s), phase in zip(CYCLES, self._phases, strict=True)
        )
        return self.amplitude * cycles + (self.walk_per_hour and self._walked(elapsed_s))

    def _walked(self, elapsed_s: float) -> float:
        knot, beyond = divmod(max(0.0, elapsed_s) / _KNOT_S, 1)
        stretch, place = divmod(int(knot), _KNOTS_AT_ONCE)
        while len(self._stretches) < stretch + 2:
            steps = self._luck.normal(0, math.sqrt(_KNOT_S / 3600), _KNOTS_AT_ONCE)
            self._stretches.append(np.cumsum(np.append(self._stretches[-1][-1], steps)))
        before, after = self._stretches[stretch + 1][place : place + 2].tolist()
        return float(self.walk_per_hour * (before + beyond * (after - before)))
