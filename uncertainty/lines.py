"""The least-squares straight line, as the weight that each point has in its slope."""

import math
from collections.abc import Sequence


def slope_weights(
    x: Sequence[float], u: Sequence[float] | None = None
) -> tuple[list[float], float]:
    """The slope is Σ weight · y. With them comes its variance, for points whose u is `u`, or 1."""
    precisions = [each**-2 for each in u] if u else [1.0] * len(x)
    pairs = list(zip(precisions, x, strict=True))
    centre = math.fsum(p * at for p, at in pairs) / math.fsum(precisions)
    if not (spread := math.fsum(p * (at - centre) ** 2 for p, at in pairs)):
        return [0.0] * len(x), math.inf
    return [p * (at - centre) / spread for p, at in pairs], 1 / spread
