"""How far readings still are from their final value, from the way that they approach it.

Each soak's readings of one quantity are fitted with `final + amplitude · exp(-t / τ)`, for many τ.
The drift that remains is the largest for any τ that the readings do not rule out. So readings that
are quiet because the instrument is slow are not taken for settled ones.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

LEAST_READINGS = 5

_TIME_CONSTANTS_S = tuple(60 * 2 ** (step / 8) for step in range(65))  # 1 min to 4.3 h
_USUAL_LONGEST_S = 3600.0  # a longer one counts only if the readings speak for it
_RULED_OUT, _CONTRADICTED, _UNUSUAL = 4.0, 9.0, 8.0  # as rises in chi-squared
_LEAST_NOISE = 1e-5  # in nm or as a fraction: finer than an OSA displays


class Approach:
    """The fits of one quantity in one soak, as arrays by time constant."""

    def __init__(self, times_s: Sequence[float], values: Sequence[float]) -> None:
        import numpy as np

        elapsed_s, offsets = np.subtract(times_s, times_s[0]), np.subtract(values, np.mean(values))
        decays = np.exp(-elapsed_s / np.array(_TIME_CONSTANTS_S)[:, None])
        shapes = decays - decays.mean(axis=1, keepdims=True)
        leverages = (shapes**2).sum(axis=1)
        amplitudes = shapes @ offsets / leverages
        residuals = offsets - amplitudes[:, None] * shapes
        self.squares = (residuals**2).sum(axis=1)
        self.dof = len(values) - 3
        self.remaining = np.abs(amplitudes) * decays[:, -1]
        self.remaining_per_noise = decays[:, -1] / np.sqrt(leverages)
        # Steps between neighbours show the noise even where the model fits badly.
        self.step_variance = float(np.mean(np.diff(residuals[self.squares.argmin()]) ** 2) / 2)


@dataclass(frozen=True)
class Drift:
    remaining: float  # as fitted, plus the fit's standard uncertainty
    noise: float  # of one reading

    def is_settled(self, sweep_u: float) -> bool:
        return self.remaining <= max(sweep_u / 10, self.noise)


def drifts(
    soak: Mapping[str, Approach], sweep: Sequence[Mapping[str, Approach]]
) -> dict[str, Drift]:
    """For each quantity of `soak`, which is one of the soaks in `sweep`.

    All of them together narrow down the time constant, unless a quantity's own readings in this
    soak contradict them.
    """
    import numpy as np

    unusual = _UNUSUAL * (np.array(_TIME_CONSTANTS_S) > _USUAL_LONGEST_S)
    variances = {name: _variance([each[name] for each in sweep]) for name in soak}
    joint = unusual + sum(each[name].squares / variances[name] for each in sweep for name in soak)
    found = {}
    for name, approach in soak.items():
        own = unusual + approach.squares / variances[name]
        allowed = (joint <= joint.min() + _RULED_OUT) & (own <= own.min() + _CONTRADICTED)
        if not allowed.any():
            allowed = own <= own.min() + _RULED_OUT
        bounds = approach.remaining + math.sqrt(variances[name]) * approach.remaining_per_noise
        step_variance = sum(each[name].step_variance for each in sweep) / len(sweep)
        noise = max(_LEAST_NOISE, math.sqrt(min(variances[name], step_variance)))
        found[name] = Drift(float(bounds[allowed].max()), noise)
    return found


def projected_u(temperatures_c: Sequence[float], values: Sequence[float], range_k: float) -> float:
    """The standard uncertainty that the sweep will have, if the slope so far holds throughout."""
    import numpy as np

    if len(set(temperatures_c)) < 2:
        return 0.0
    return abs(float(np.polyfit(temperatures_c, values, 1)[0])) * range_k / (2 * math.sqrt(3))


def _variance(approaches: Sequence[Approach]) -> float:
    squares = sum(float(each.squares.min()) for each in approaches)
    return max(_LEAST_NOISE**2, squares / sum(each.dof for each in approaches))
