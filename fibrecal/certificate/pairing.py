"""Which results of different runs are of one quantity: those at the same nominal condition."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

from procedures.results import Result

# A condition as measured may lie this far from the same one in another run. Its unit follows.
_ALIKE = {
    "wavelength_nm": (1.0, "nm"),
    "level_dbm": (1.0, "dBm"),
    "reference_level_dbm": (1.0, ""),
    "temperature_c": (2.0, "°C"),
    "reference_temperature_c": (2.0, ""),
}
_IN_PROPORTION = {"resolution_nm": (0.05, "nm"), "tau_s": (0.1, "s"), "window_s": (0.1, "")}
_EXACT = ("port", "channel", "slot", "range", "detector")
_LOOSER = 3  # for a result that is no point of a sweep, whose conditions are only set roughly


class Pairing:
    """Numbers the quantities of one run after another. One quantity keeps its number."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str, str], dict[int, Result]] = defaultdict(dict)
        self._count = 0

    def numbered(self, results: Sequence[Result]) -> dict[int, Result]:
        """The nearest pairs first; results that are alike in everything pair in their order."""
        kinds = [(each.name, each.unit, _label(each)) for each in results]
        pairs = sorted(
            (apart, place, number)
            for place, result in enumerate(results)
            for number, known in self._latest[kinds[place]].items()
            if (apart := _distance(result, known)) < math.inf
        )
        numbers: dict[int, int] = {}
        taken = set()
        for _, place, number in pairs:
            if place not in numbers and number not in taken:
                numbers[place] = number
                taken.add(number)
        for place, result in enumerate(results):
            if place not in numbers:
                numbers[place], self._count = self._count, self._count + 1
            self._latest[kinds[place]][numbers[place]] = result
        return {numbers[place]: result for place, result in enumerate(results)}


def paired(
    before: Sequence[Result], after: Sequence[Result]
) -> tuple[dict[int, Result], dict[int, Result]]:
    pairing = Pairing()
    return pairing.numbered(before), pairing.numbered(after)


def _label(result: Result) -> str:
    """The item, without the figures that only repeat its conditions."""
    label = result.item or ""
    for key, (_, unit) in (_ALIKE | _IN_PROPORTION).items():
        if unit and _figure(result, key) is not None:
            label = re.sub(rf"(?<![\w.])[-+−]?\d[\d.e+-]* ?{unit}(?!\w)", "", label)
    return " ".join(label.replace(",", " ").casefold().split())


def _distance(one: Result, other: Result) -> float:
    """Over all conditions, each as a share of what it may differ by. Infinite beyond that."""
    shares = [0.0]
    for key, (width, _) in (_ALIKE | _IN_PROPORTION).items():
        if (a := _figure(one, key)) is None or (b := _figure(other, key)) is None:
            continue
        scale = (max(a, b) or 1.0) if key in _IN_PROPORTION else 1 if one.is_point else _LOOSER
        shares.append(abs(a - b) / (width * scale))
    for key in _EXACT:
        named = {str(each.condition(key)).casefold() for each in (one, other) if each.at.get(key)}
        shares.append(math.inf if len(named) > 1 else 0.0)
    return math.hypot(*shares) if max(shares) <= 1 else math.inf


def _figure(result: Result, key: str) -> float | None:
    value = result.condition(key)
    return float(value) if isinstance(value, int | float) else None
