"""What IEC PAS 62129 reads from a spectrum. Wavelengths ascend, and powers are linear."""

import math
from typing import TYPE_CHECKING, TypeAlias

from uncertainty.decibels import db_to_ratio, ratio_to_db

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Samples: TypeAlias = "NDArray[np.float64]"

RMS_TO_FULL_WIDTH = 2.35  # equation 6
MODE_DIP_DB = 3.0  # a side mode stands this far above the dip that parts it from its neighbours


def above(powers: Samples, drop_db: float) -> slice | None:
    """The unbroken run of samples around the highest that lie within `drop_db` of it.

    None if it reaches an end of the spectrum.
    """
    peak = int(powers.argmax())
    below = (powers < powers[peak] * db_to_ratio(-drop_db)).nonzero()[0]
    left, right = below[below < peak], below[below > peak]
    return slice(int(left[-1]) + 1, int(right[0])) if len(left) and len(right) else None


def width_nm(
    wavelengths_nm: Samples, powers: Samples, drop_db: float = 3.0, *, in_db: bool = True
) -> float | None:
    """Between the nearest crossings `drop_db` below the highest sample (5.2.2 b)."""
    if (run := above(powers, drop_db)) is None:
        return None
    level = float(powers.max()) * db_to_ratio(-drop_db)

    def crossing_nm(inner: int, outer: int) -> float:
        scale = ratio_to_db if in_db and powers[outer] > 0 else float
        share = (scale(powers[inner]) - scale(level)) / (
            scale(powers[inner]) - scale(powers[outer])
        )
        return float(wavelengths_nm[inner] * (1 - share) + wavelengths_nm[outer] * share)

    return crossing_nm(run.stop - 1, run.stop) - crossing_nm(run.start, run.start - 1)


def line_centre_nm(wavelengths_nm: Samples, powers: Samples, drop_db: float) -> float | None:
    """The power-weighted mean of the highest line alone, which falls between samples.

    Only the power above the threshold counts, so a sample that crosses it causes no jump.
    """
    if (run := above(powers, drop_db)) is None:
        return None
    weights = powers[run] - powers.max() * db_to_ratio(-drop_db)
    return float(weights @ wavelengths_nm[run] / weights.sum())


def centre_and_bandwidth_nm(
    wavelengths_nm: Samples, powers: Samples, drop_db: float
) -> tuple[float, float]:
    """Equations 1 and 6, over all samples within `drop_db` of the highest."""
    import numpy as np

    counted = powers >= powers.max() * db_to_ratio(-drop_db)
    weights = (powers * np.gradient(wavelengths_nm))[counted]
    centre_nm = float(np.average(wavelengths_nm[counted], weights=weights))
    variance = np.average((wavelengths_nm[counted] - centre_nm) ** 2, weights=weights)
    return centre_nm, RMS_TO_FULL_WIDTH * math.sqrt(variance)


def side_mode(powers: Samples) -> int | None:
    """The highest sample that a dip parts from the highest of all (3.19)."""
    import numpy as np

    peak, rise = int(powers.argmax()), db_to_ratio(MODE_DIP_DB)
    found = []
    for direction in (-1, 1):
        flank = np.maximum(powers[peak::direction], 0.0)
        parted = flank > rise * np.minimum.accumulate(flank)
        falls_again = flank > rise * np.minimum.accumulate(flank[::-1])[::-1]
        if (modes := np.where(parted & falls_again, flank, 0.0)).any():
            found.append(peak + direction * int(modes.argmax()))
    return max(found, key=lambda index: powers[index], default=None)
