"""Outliers among repeated readings, by the generalized form of Grubbs's test (Rosner, 1983)."""

import math
import statistics
from collections.abc import Sequence

FALSE_ALARMS = 0.001  # the share of sound series, with normal scatter, in which one is named
MOST = 5  # that are looked for in one series
GROSS_SPREADS = 10.0


def outliers(
    values: Sequence[float], *, least: float = 0.0, gross: float = math.inf, step: float = 0.0
) -> list[int]:
    """The places of the values that do not belong with the others, who must be the majority.

    Nothing within `least` of the others' mean is named, nor within three of the display's `step`.
    Three or four readings give the test little power, so a value is also named if it lies
    further off than `gross` and than ten times the others' standard deviation.
    """
    from scipy import special

    if len(values) < 3:
        return []
    middle = statistics.median(values)
    places = sorted(range(len(values)), key=lambda i: (-abs(values[i] - middle), values[i]))
    # From the most suspects to the fewest, so that two of them cannot hide each other.
    for count in range(min(MOST, (len(values) - 1) // 2), 0, -1):
        rest = [values[place] for place in places[count:]]
        size, mean = len(rest), statistics.fmean(rest)
        spread = max(math.sqrt(sum((each - mean) ** 2 for each in rest) / (size - 1)), step / 2)
        # Half the risk goes to one suspect, a quarter to two, and so on. Each share is divided
        # among the ways of choosing them.
        risk = FALSE_ALARMS / 2**count / math.comb(len(values), count)
        t = -float(special.stdtrit(size - 1, risk / 2))
        by_test = max(t * spread * math.sqrt(1 + 1 / size), least, 3 * step)
        if abs(values[places[count - 1]] - mean) > min(by_test, max(gross, GROSS_SPREADS * spread)):
            return sorted(places[:count])
    return []
