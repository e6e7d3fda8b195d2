"""A trace file's lines as cells, whichever separator and decimal mark a spreadsheet gave it."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from drivers.traces.trace import Samples, TraceError

MAX_LINES = 1_100_000
MAX_COLUMNS = 64

_LONGEST_LINE = 4096  # characters that are looked at; Agilent's settings run on far longer
_STARTS_AS_NUMBER = re.compile(r"[+\-]?[.,]?\d[\d.,]*([eE][+\-]?\d+)?$")
_SPACED = re.compile(r"[+\-]?\d[\d.,eE+\-]*\d +[+\-]?\d")
_GROUPED = re.compile(r"[+\-]?\d{1,3}(([.,])\d{3})+(?!\2)[.,]\d*")


class Row(NamedTuple):
    line: int
    cells: list[str]  # never empty, and the last holds something

    @property
    def key(self) -> str:
        return self.cells[0].upper()

    @property
    def is_data(self) -> bool:
        return bool(_STARTS_AS_NUMBER.match(next(filter(None, self.cells))))


def split(text: str) -> list[Row]:
    text = re.sub(r"\r\n?", "\n", text).replace("\0", "").replace("\x1a", "").replace("−", "-")
    if text.count("\n") > MAX_LINES:
        raise TraceError(f"it has more than the limit of {MAX_LINES} lines")
    rows = []
    for number, line in enumerate(text.split("\n"), start=1):
        cells = [cell.strip(' \t"') for cell in _cells(line[:_LONGEST_LINE].rstrip(", \t"))]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def _cells(line: str) -> list[str]:
    for separator in ";\t":
        if separator in line:
            return line.split(separator)
    if '"' in line:
        return next(csv.reader([line], skipinitialspace=True))
    return line.split() if _SPACED.match(line.lstrip()) else line.split(",")


def number(cell: str, line: int) -> float:
    plain = cell
    if "," in cell:
        grouped = _GROUPED.fullmatch(cell)
        plain = (cell.replace(grouped[2], "") if grouped else cell).replace(",", ".")
    try:
        value = math.nan if "_" in plain else float(plain)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise TraceError(f"line {line} has {cell[:30]!r} where a number should be")
    return value


def data_from(rows: Sequence[Row], start: int) -> list[Row]:
    return list(itertools.takewhile(lambda row: row.is_data, itertools.islice(rows, start, None)))


def columns(rows: Sequence[Row], count: int, *, ragged: bool = False) -> list[Samples]:
    """With `ragged`, a column may end before the others."""
    if count > MAX_COLUMNS:
        raise TraceError(f"it has more than the limit of {MAX_COLUMNS} columns")
    found: list[list[float]] = [[] for _ in range(count)]
    for index, (line, cells) in enumerate(rows):
        if len(cells) > count or (len(cells) < count and not ragged):
            raise TraceError(
                f"line {line} has {len(cells)} cells where there should be {count}. It may be cut "
                "short; or, if it has decimal commas, separate the columns with semicolons"
            )
        for column, cell in zip(found, cells, strict=False):
            if cell or not ragged:
                if len(column) < index:
                    raise TraceError(f"a cell above line {line} is empty")
                column.append(number(cell, line))
    return [np.array(column) for column in found]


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
        return number(text, self._rows[key].line) if (text := self.text(key)) else None

    def check_count(self, key: str, count: int) -> None:
        if (stated := self.number(key)) is not None and stated != count:
            raise TraceError(
                f"it has {count} samples where its header says {stated:g}, so it is cut short or "
                "damaged. Save it again"
            )
