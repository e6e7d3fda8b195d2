"""The last digit of a display, as a key states it or as the readings show it."""

import math
import statistics
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Annotated, Any

from pydantic import PlainValidator

from procedures.columns import AS_READ, AS_TYPED, Column
from procedures.settings import WITH_UNIT, list_of, written
from sequencer.steps import Row
from uncertainty.decibels import DB_PER_FRACTION, w_to_dbm
from uncertainty.quantities import QuantityError, convert, parse, split

# No display is coarser. Fewer digits mean that trailing zeros were dropped, as spreadsheets do.
COARSEST_DB = 0.1
COARSEST = {"nm": 0.1, "um": 0.1}
_MOST_DECIMALS_DB = 4


@dataclass(frozen=True)
class DisplayStep:
    """Each is None where it is not stated."""

    db: float | None = None
    w: float | None = None
    nm: float | None = None

    def relative(self, power_w: float) -> float | None:
        if self.db is None and self.w is None:
            return None
        return max((self.db or 0.0) / DB_PER_FRACTION, (self.w or 0.0) / power_w)


def _steps(given: Any) -> DisplayStep:
    found: dict[str, float] = {}
    for text in given if isinstance(given, list | tuple) else [given]:
        size, unit = split(str(text))
        text_in = f"{size!r} dB" if unit == "dBm" else text  # a step of a level is in dB
        for field, wanted in (("db", "dB"), ("w", "W"), ("nm", "nm")):
            with suppress(QuantityError):
                found[field] = parse(text_in, wanted)
                break
        else:
            raise ValueError(f'{text} is no step such as "0.01 dB", "1 nW" or "1 pm"')
        if size < 0:
            raise ValueError(f"{text} is negative")
    return DisplayStep(**found)


_WRITTEN = written("a step with its unit, or a list", WITH_UNIT, list_of(WITH_UNIT))
DisplaySteps = Annotated[DisplayStep, PlainValidator(_steps, _WRITTEN)]


@dataclass(frozen=True)
class Figure:
    """A number as it was written."""

    number: float
    unit: str
    place: int  # the power of ten of its last digit

    @cached_property
    def digits(self) -> int:
        return Decimal(repr(self.number)).adjusted() - self.place + 1 if self.number else 1


def column_steps(figures: Sequence[Figure], unit: str) -> list[float]:
    """The step of the last digit of each figure, in the column's `unit`.

    The finest figure speaks for the whole column. A display in watts moves its point, so there
    the figure with the most digits does.
    """
    finest: dict[str, int] = {}
    for figure in figures:
        finest[figure.unit] = min(figure.place, finest.get(figure.unit, figure.place))
    digits = max((each.digits for each in figures if each.unit != "dBm"), default=0)
    steps = []
    for figure in figures:
        number, place = figure.number, finest[figure.unit]
        if unit == "W" and figure.unit != "dBm":
            place = max(place, figure.place + figure.digits - digits)
        step = 10.0 ** max(-300, min(place, 300))
        if unit == "W":
            relative = step / (DB_PER_FRACTION if figure.unit == "dBm" else abs(number) or 1.0)
            value = abs(convert(number, figure.unit, unit))
            steps.append(value * min(relative, COARSEST_DB / DB_PER_FRACTION))
            continue
        if unit and unit != figure.unit:
            step *= abs(convert(2.0, figure.unit, unit) - convert(1.0, figure.unit, unit))
        steps.append(min(step, COARSEST.get(unit, math.inf)))
    return steps


def with_steps(rows: Sequence[Row], columns: Sequence[Column]) -> list[Row]:
    """For rows that came with no digits, such as live ones: the steps that their values fit."""
    if any(AS_TYPED in row for row in rows):
        return list(rows)
    noted = [{**row, AS_TYPED: {"steps": {}}} for row in rows]
    for column in columns:
        own = [row for row in noted if isinstance(row.get(column.key), float | int)]
        own = [row for row in own if math.isfinite(row[column.key])]
        if column.unit is None or not own:
            continue
        values = [row[column.key] for row in own]
        is_level = (w > 0 and _in_dbm(w).place >= -_MOST_DECIMALS_DB for w in values)
        if column.unit == "W" and all(is_level):
            figures = list(map(_in_dbm, values))
        else:
            figures = [_figure(f"{value:.12g}", column.unit) for value in values]
        for row, step in zip(own, column_steps(figures, column.unit), strict=True):
            row[AS_TYPED]["steps"][column.key] = step
    return noted


def _in_dbm(power_w: float) -> Figure:
    return _figure(f"{w_to_dbm(power_w):.8f}", "dBm")


@lru_cache(maxsize=4096)  # a live row is looked at when its step ends, and twice more
def _figure(text: str, unit: str) -> Figure:
    return Figure(float(text), unit, int(Decimal(text).normalize().as_tuple().exponent))


def last_digit(rows: Sequence[Row], key: str) -> float:
    """The step that these rows' readings were written with, in the unit of `key`."""
    return max((row.get(AS_TYPED, {}).get("steps", {}).get(key, 0.0) for row in rows), default=0.0)


def is_coarse_display(rows: Sequence[Row], key: str) -> bool:
    """Whether a reference's powers were copied from a display that shows tenths of a dB.

    Other references are typed as nominal values, such as 100 µW, or with digits to spare. In a
    table that a program wrote, with more digits than any display has, -10.0 is nominal too.
    """
    typed = rows[0].get(AS_TYPED, {})
    steps_db = [
        DB_PER_FRACTION * step / rows[0][name]
        for name, step in typed.get("steps", {}).items()
        if name.endswith("_w")
    ]
    return key in typed.get("tenths", ()) and min(steps_db) > 10.0**-_MOST_DECIMALS_DB / 2


def hidden_step(rows: Sequence[Row], key: str, known_scatter: float = 0.0) -> float:
    """`last_digit`, or zero where the readings scatter by half of it or more.

    Rounding then changes from one reading to the next, so their scatter holds it already.
    `known_scatter` is the standard deviation of one reading, and serves a single row.
    """
    values = [row.get(AS_READ, row).get(key, row[key]) for row in rows if key in row]
    scatter = statistics.stdev(values) if len(values) > 1 else known_scatter
    step = last_digit(rows, key)
    return step if scatter < step / 2 * (1 - 1e-6) else 0.0
