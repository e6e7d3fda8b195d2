"""The cells of a text file or a workbook, as text."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from drivers.traces.notation import SEPARATORS, split_lines
from fibrecal.errors import Refused
from fibrecal.formats.text import decode

MAX_TABLE_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 64 * 2**20
MAX_ROWS = 50_000
MAX_COLUMNS = 256
MAX_CELLS = 1_000_000

_LAST_EXCEL_ROW = 2**20
_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
WORKBOOKS = (_OLD_EXCEL, _ZIP)  # how they begin

Line = tuple[int, list[str]]  # a row's number as a spreadsheet shows it, and its cells


class Stored(str):
    """A number that a workbook stores as one, so its point is certain to be a decimal point."""


@dataclass(frozen=True)
class Sheet:
    rows: Iterator[Line]  # only those that hold something; read as they are asked for
    title: str = ""  # in a workbook
    separator: str = ""  # in a text file


def sheets(content: bytes, name: str) -> list[Sheet]:
    """A workbook's sheets, or a text file split at each separator that it might use."""
    if len(content) > MAX_TABLE_BYTES:
        raise Refused(f"{name} is larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB.")
    if content.startswith(_OLD_EXCEL):
        return _old_workbook(content, name)
    if content.startswith(_ZIP):
        return _workbook(content, name)
    text = re.sub(r"\r\n?", "\n", decode(content, name))
    if text.count("\n") > _LAST_EXCEL_ROW:
        raise _too_many_rows(name)
    return [Sheet(_filled(_split(text, each, name), name), separator=each) for each in SEPARATORS]


def _too_many_rows(name: str) -> Refused:
    return Refused(f"{name} has more than the limit of {MAX_ROWS} rows. Split it.")


def _filled(rows: Iterable[list[str]], name: str) -> Iterator[Line]:
    count = cells_read = 0
    for number, cells in enumerate(rows, start=1):
        if not any(cells):
            continue
        count, cells_read = count + 1, cells_read + len(cells[:MAX_COLUMNS])
        if count > MAX_ROWS:
            raise _too_many_rows(name)
        if any(cells[MAX_COLUMNS:]) or cells_read > MAX_CELLS:
            raise Refused(
                f"{name}, row {number}: the table passes the limit of {MAX_COLUMNS} columns or "
                f"{MAX_CELLS} cells. Delete the columns that are not needed."
            )
        yield number, cells[:MAX_COLUMNS]


def _split(text: str, separator: str, name: str) -> Iterator[list[str]]:
    number = 1
    try:
        for cells in split_lines(io.StringIO(text), separator):
            number += 1
            yield cells
    except csv.Error as error:
        raise Refused(
            f"{name}, row {number}: {error}. Look for a quotation mark that is not closed."
        ) from None


def _workbook(content: bytes, name: str) -> list[Sheet]:
    import openpyxl

    try:
        has_formulas = _survey(content, name)
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            books = [
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in (True, False)[: 1 + has_formulas]
            ]
    except Refused:
        raise
    except Exception as error:  # a damaged archive raises many unrelated types
        raise _damaged(name, error) from None
    return [
        Sheet(_filled(_cells(views, name), name), views[0].title)
        for views in zip(*(book.worksheets for book in books), strict=True)
    ]


def _old_workbook(content: bytes, name: str) -> list[Sheet]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
    except Exception as error:
        raise Refused(
            f"{name} is a protected or damaged workbook ({error}). Save it as plain xlsx or CSV."
        ) from None

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            pattern = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            return _as_formatted(
                int(cell.value) if cell.value.is_integer() else cell.value, pattern
            )
        # These are kept as numbers too, and must not pass for readings.
        others = {xlrd.XL_CELL_DATE: "a date", xlrd.XL_CELL_ERROR: "#ERROR"}
        others[xlrd.XL_CELL_BOOLEAN] = str(bool(cell.value))
        return others.get(cell.ctype) or str(cell.value).strip()

    return [
        Sheet(_filled((list(map(shown, row)) for row in sheet.get_rows()), name), sheet.name)
        for sheet in book.sheets()
    ]


def _damaged(name: str, error: Exception) -> Refused:
    return Refused(f"{name} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.")


def _survey(content: bytes, name: str) -> bool:
    """Applies the limits before the slow parsing. Returns whether there are formulas."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise Refused(
                f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB. "
                "Save the sheet with the readings on its own."
            )
        parts = [archive.read(part) for part in archive.namelist() if "worksheets/" in part]
    for xml in parts:
        if sum(b"</v>" in row or b"</is>" in row for row in xml.split(b"</row>")) > MAX_ROWS:
            raise _too_many_rows(name)
    return any(re.search(rb"<(\w+:)?f[ >]", xml) for xml in parts)


def _cells(views: tuple[Any, ...], name: str) -> Iterator[list[str]]:
    """`views` are one sheet with its values and, if there are any, with its formulas."""
    try:
        for view in views:
            view.reset_dimensions()  # some programs state a wrong size, which would drop rows
        rows = zip(*(view.iter_rows() for view in views), strict=True)
        for row in itertools.islice(rows, _LAST_EXCEL_ROW):
            yield [_shown(*cell) for cell in zip(*row, strict=True)]
    except Exception as error:
        raise _damaged(name, error) from None


def _shown(cell: Any, formula: Any = None) -> str:
    value = cell.value
    if value is None:
        never_calculated = formula and formula.data_type == "f" and cell.data_type == "n"
        return str(formula.value) if never_calculated else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    return _as_formatted(value, cell.number_format or "")


def _as_formatted(value: float, number_format: str) -> Stored:
    """A number format can show a unit, and shows a percentage as a hundred times what is stored."""
    pattern = number_format.split(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", pattern):
        return Stored(f"{value * 100:.15g} %")
    literal = re.search(r'[0#]((?: |"[^"]*"|\\.)+)$', pattern)
    unit = re.sub(r'["\\]', "", literal[1]).strip() if literal else ""
    # The format keeps the trailing zeros that were typed, which tell the display's last digit.
    zeros = re.search(r"0\.(0+)(?![0#eE])", pattern)
    padded = f"{value:.{len(zeros[1])}f}" if zeros and abs(value) < 1e15 else repr(value)
    return Stored(f"{padded if float(padded) == value else repr(value)} {unit}".strip())
