"""A trace file's lines as cells, whichever separator and decimal mark a spreadsheet gave it."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from drivers.traces.notation import SEPARATORS, SPACED, Marks, split_lines
from drivers.traces.trace import Samples, TraceError

MAX_LINES = 1_100_000
MAX_COLUMNS = 64

_LONGEST_LINE = 4096  # characters that are looked at; Agilent's settings run on far longer
_NUMBER = re.compile(r"[+\-]?[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*([eE][+\-]?\d+)?$")
_SPACED = re.compile(r"[+\-]?\d[\d.,'’eE+\-]*\d +[+\-]?\d")
_LEAD = 50  # lines of samples that are read one by one, and show the notation of the rest
_CHUNK = 2**16  # characters that numpy is given at once


class Row(NamedTuple):
    line: int
    cells: list[str]  # never empty, and the last holds something
    separator: str = ""
    following: Samples | None = None  # the lines after it, if they are samples of its shape

    @property
    def key(self) -> str:
        return self.cells[0].upper()

    @property
    def is_data(self) -> bool:
        return bool(_NUMBER.match(next(filter(None, self.cells))))


def split(text: str) -> list[Row]:
    for written, meant in (("\r\n", "\n"), ("\r", "\n"), ("\0", ""), ("\x1a", ""), ("−", "-")):
        text = text.replace(written, meant)
    if text.count("\n") > MAX_LINES:
        raise TraceError(f"it has more than the limit of {MAX_LINES} lines")
    rows: list[Row] = []
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + (_CHUNK if rows else _LONGEST_LINE)) + 1 or len(text)
        lines = text[start:end].removesuffix("\n").split("\n")
        if first := _row(lines[0], number):
            rows.append(first)
        if first and (samples := _in_bulk(rows, lines[1:])) is not None:
            rows[-1] = first._replace(following=samples)
        else:
            rows += filter(None, map(_row, lines[1:], itertools.count(number + 1)))
        start, number = end, number + len(lines)
    return rows


def _row(line: str, number: int) -> Row | None:
    line = line[:_LONGEST_LINE].rstrip(", \t")
    separator = next((each for each in SEPARATORS[:3] if each in line), ",")
    if separator == "," and '"' not in line and _SPACED.match(line.lstrip()):
        separator = SPACED
    try:
        cells = [cell.strip(' \t"') for cell in next(split_lines([line], separator), [])]
    except csv.Error as error:
        raise TraceError(f"line {number} cannot be read: {error}") from None
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, separator) if cells else None


def _in_bulk(above: Sequence[Row], lines: list[str]) -> Samples | None:
    """None unless every line is plain numbers, written as the samples above are."""
    lead, last = above[-_LEAD:], above[-1]
    if not lines or len(lead) < _LEAD or not all(row.is_data for row in lead):
        return None
    text, marks = "\n".join(lines), _marks(lead)
    mark = "," if last.separator != "," and "," in text else "."
    if not marks.is_decimal(mark) or (mark == "," and "." in text):
        return None
    with suppress(ValueError):
        delimiter = None if last.separator == SPACED else last.separator
        table = io.StringIO(text.replace(mark, "."))
        samples = (
            np.loadtxt(table, delimiter=delimiter, comments=None, ndmin=2) if text.strip() else None
        )
        if samples is not None and samples.shape == (len(lines), len(last.cells)):
            return samples if np.isfinite(samples).all() else None
    return None


def _marks(rows: Sequence[Row]) -> Marks:
    cells = (cell for row in rows for cell in row.cells if _NUMBER.match(cell))
    return Marks(cells, semicolons=any(row.separator == ";" for row in rows))


def _number(cell: str, line: int, marks: Marks, *, never_thousands: bool) -> float:
    try:
        plain = marks.with_point(cell, never_thousands=never_thousands)
    except ValueError as error:
        raise TraceError(f"line {line}: {error}") from None
    with suppress(ValueError):
        if "_" not in plain and math.isfinite(value := float(plain)):
            return value
    raise TraceError(f"line {line} has {cell[:30]!r} where a number should be")


def data_from(rows: Sequence[Row], start: int) -> list[Row]:
    return list(itertools.takewhile(lambda row: row.is_data, itertools.islice(rows, start, None)))


def columns(rows: Sequence[Row], count: int, *, ragged: bool = False) -> list[Samples]:
    """With `ragged`, a column may end before the others."""
    if count > MAX_COLUMNS:
        raise TraceError(f"it has more than the limit of {MAX_COLUMNS} columns")
    blocks: list[Samples] = []
    single: list[list[float]] = []
    marks, filled = _marks(rows), [True] * count
    for line, cells, _, following in rows:
        if len(cells) > count or (len(cells) < count and not ragged):
            raise TraceError(
                f"line {line} has {len(cells)} cells where there should be {count}. It may be cut "
                "short; or, if it has decimal commas, separate the columns with semicolons"
            )
        here = [place < len(cells) and bool(cells[place] or not ragged) for place in range(count)]
        if any(now > before for now, before in zip(here, filled, strict=True)):
            raise TraceError(f"a cell above line {line} is empty")
        filled = here
        # No level lies a thousand or more below zero.
        values = [
            _number(cell, line, marks, never_thousands=cell[:1] == "-") if is_there else math.nan
            for cell, is_there in zip(cells, here, strict=False)
        ]
        single.append(values + [math.nan] * (count - len(cells)))
        if following is not None:
            padding = ((0, 0), (0, count - len(cells)))
            blocks += [np.array(single), np.pad(following, padding, constant_values=math.nan)]
            single = []
    table = np.concatenate([*blocks, np.array(single).reshape(-1, count)])
    return [column[~np.isnan(column)] for column in table.T]


class Header:
    """Keys and values. Of a key that comes twice, the first counts."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows: dict[str, Row] = {}
        for row in rows:
            self._rows.setdefault(row.key, row)

    def __contains__(self, key: str) -> bool:
        return key in self._rows

    def text(self, key: str, place: int = 1) -> str:
        row = self._rows.get(key)
        return row.cells[place] if row and len(row.cells) > place else ""

    def number(self, key: str) -> float | None:
        if not (text := self.text(key)):
            return None
        # A maker writes no thousands marks in its settings.
        return _number(text, self._rows[key].line, _marks(()), never_thousands=True)

    def check_count(self, key: str, count: int) -> None:
        if (stated := self.number(key)) is not None and stated != count:
            raise TraceError(
                f"it has {count} samples where its header says {stated:g}, so it is cut short or "
                "damaged. Save it again"
            )
