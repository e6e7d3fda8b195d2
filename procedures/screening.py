"""Doubtful readings in a series of repeats: taken again in a run, and named in a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from procedures.display import last_digit
from sequencer.steps import Row
from uncertainty.decibels import DB_PER_FRACTION, ratio_to_db
from uncertainty.outliers import outliers

# By unit: the least deviation that is ever named, and the one that counts as gross.
_SIZES = {"dB": (0.02, 0.4), "nm": (0.005, 0.3), "um": (0.02, 2.0)}


@dataclass(frozen=True)
class Repeats:
    """Readings that should agree, since they are averaged. Each may consist of several rows."""

    readings: Sequence[Sequence[Row]]
    values: Sequence[float]
    unit: str
    step: float = 0.0  # of the display, in `unit`
    item: str | None = None  # of the result that they make; None if they bear on every result

    @classmethod
    def of_ratios(
        cls,
        readings: Sequence[Sequence[Row]],
        ratios: Sequence[float],
        key: str,
        item: str | None = None,
    ) -> "Repeats":
        """Of powers. `key` is that of the display under test."""
        rows = [row for reading in readings for row in reading]
        step = max(last_digit([row], key) / row[key] for row in rows) * DB_PER_FRACTION
        return cls(readings, [ratio_to_db(each) for each in ratios], "dB", step, item)

    @classmethod
    def of_rows(
        cls,
        rows: Sequence[Row],
        values: Sequence[float],
        unit: str,
        key: str,
        item: str | None = None,
    ) -> "Repeats":
        """One row for each reading, whose `values` are in the unit of `key`."""
        return cls([[row] for row in rows], values, unit, last_digit(rows, key), item)

    @property
    def rows(self) -> list[Row]:
        return [row for reading in self.readings for row in reading]

    def doubtful(self) -> list[tuple[Sequence[Row], str]]:
        """Each outlier's rows, and how far it lies from the others."""
        least, gross = _SIZES.get(self.unit, (0.0, math.inf))
        places = outliers(self.values, least=least, gross=gross, step=self.step)
        rest = [value for place, value in enumerate(self.values) if place not in places]
        unit = {"1": "", "um": " µm"}.get(self.unit, f" {self.unit}")
        return [
            (
                self.readings[place],
                f"{self.values[place] - sum(rest) / len(rest):+.3g}{unit} from the other "
                f"{len(rest)} readings",
            )
            for place in places
        ]

    @property
    def disagree(self) -> bool:
        """Of two readings far apart, nobody can tell which is wrong."""
        gross = _SIZES.get(self.unit, (0.0, math.inf))[1]
        return len(self.values) == 2 and abs(self.values[0] - self.values[1]) > max(
            gross, 3 * self.step
        )
