"""Typed readings: a table whose headers name each column and its unit."""

import csv
import re
from collections.abc import Sequence

from fibrecal.errors import Refused
from fibrecal.files.text import decode
from procedures.columns import Column
from sequencer.steps import Row
from uncertainty import quantities

_HEADER = re.compile(r"\s*(.*?)\s*(?:[(\[](.*)[)\]])?\s*")


def read_table(content: bytes, name: str, columns: Sequence[Column]) -> list[Row]:
    lines = enumerate(csv.reader(decode(content, name).splitlines()), start=1)
    filled = [(number, cells) for number, cells in lines if any(map(str.strip, cells))]
    if len(filled) < 2:
        raise Refused(f"{name} has no readings under a header.")
    headers = [match.groups("") for cell in filled[0][1] if (match := _HEADER.fullmatch(cell))]
    places = {title.lower(): (place, unit) for place, (title, unit) in enumerate(headers)}
    for column in columns:
        if column.required and column.header not in places:
            raise Refused(f"{name} has no column {column.header!r}.")
    rows = []
    for number, cells in filled[1:]:
        if len(cells) != len(headers):
            raise Refused(f"{name}, row {number}: {len(cells)} cells under {len(headers)} headers.")
        row = {}
        for column in (column for column in columns if column.header in places):
            place, unit = places[column.header]
            try:
                row[column.key] = _value(cells[place].strip(), unit, column)
            except ValueError as error:
                raise Refused(f"{name}, row {number}, column {column.header}: {error}.") from None
        rows.append(row)
    return rows


def _value(cell: str, header_unit: str, column: Column) -> float | str:
    if column.unit is None:
        return cell
    number, unit = quantities.split(cell)
    if column.unit:
        number = quantities.parse(f"{number!r} {unit or header_unit}", column.unit)
    if column.positive and number <= 0:
        raise ValueError(f"{cell} is not above zero")
    return number
