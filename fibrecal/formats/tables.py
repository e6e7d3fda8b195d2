"""Typed readings: finds the header in a table, and reads every row under it or says why not."""

import difflib
import itertools
import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from fibrecal.errors import Refused
from fibrecal.formats.cells import Notation
from fibrecal.formats.inputs import file_and_sheet
from fibrecal.formats.sheets import Line, Sheet, sheets
from procedures.columns import AS_TYPED, Column
from procedures.display import Figure, column_steps
from sequencer.steps import Row
from uncertainty import quantities

MAX_TITLE_ROWS = 100

_LONGEST_HEADER = 200
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\W*", re.DOTALL)
_TRAILING_UNIT = re.compile(r"(.+?)(?: ?[/,] ?| in |[ _])([^\s_]+)")
_STARTS_AS_NUMBER = re.compile(r"[+\-−–]?[.,]?\d")
_WIDTH = re.compile(r"width|fwhm|span|step|error|offset|dev", re.IGNORECASE)  # in nm, too
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|median|st(d|andard)?\.? ?dev(iation)?)[.:]?",
    re.IGNORECASE,
)


@dataclass
class _Place:
    column: Column
    index: int
    unit: str  # as the header gives it


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    top: list[Line]  # the rows that were taken from the sheet in the search
    index: int  # among them
    places: list[_Place]

    @property
    def line(self) -> Line:
        return self.top[self.index]

    @property
    def found(self) -> set[Column]:
        return {place.column for place in self.places}


def read_table(content: bytes, name: str, columns: Sequence[Column]) -> list[Row]:
    """Each row by its columns' keys. A name such as `book.xlsx#May` chooses a sheet."""
    rows = read_readings(content, name, columns)
    return [{key: value for key, value in row.items() if key != AS_TYPED} for row in rows]


def read_readings(
    content: bytes, name: str, columns: Sequence[Column], conditions: Sequence[Column] = ()
) -> list[Row]:
    """With any `conditions` that the table states as well, and with how each row was typed."""
    header = _find_header(_chosen(sheets(content, name), name), name, columns)
    header.places.extend(_stated(header, columns, conditions))
    if header.sheet.title:
        name = f"{file_and_sheet(name)[0]}, sheet {header.sheet.title}"
    below = itertools.chain(header.top[header.index + 1 :], header.sheet.rows)
    lines = [line for line in below if not _is_comment(line[1])]
    if lines and _take_units(lines[0][1], header.places):
        del lines[0]
    if not lines:
        raise Refused(f"{name} has no readings under its header.")
    _check_header(header, name, columns)
    _check_shape(header, lines, name)
    numeric = [place.index for place in header.places if place.column.unit is not None]
    notation = Notation(
        (_cell(cells, index) for _, cells in lines for index in numeric), header.sheet.separator
    )
    places = [
        place
        for place in header.places
        if place.column.required or any(_cell(cells, place.index) for _, cells in lines)
    ]
    typed = [_row(line, places, notation, name, columns) for line in lines]
    for column in (place.column for place in places if place.column.unit is not None):
        own = [(row, figures[column.key]) for row, figures in typed if column.key in figures]
        steps = column_steps([figure for _, figure in own], column.unit or "")
        for (row, _), step in zip(own, steps, strict=True):
            row[AS_TYPED]["steps"][column.key] = step
        if min((f.place for _, f in own if f.unit == "dBm"), default=0) == -1:
            for row, _ in own:
                row[AS_TYPED].setdefault("tenths", []).append(column.key)
    if unread := _unread(header, lines):
        typed[0][0][AS_TYPED]["unread"] = unread
        text = "%s: these columns are not read: %s."
        logging.getLogger("fibrecal").warning(text, name, ", ".join(unread))
    return [row for row, _ in typed]


def header_of(column: Column) -> str:
    """As a template writes it."""
    shown = {"W": "mW", "1": "%", "degC": "°C", "um": "µm"}.get(column.unit or "", column.unit)
    return f"{column.header} ({shown})" if shown else column.header


def _chosen(found: list[Sheet], name: str) -> list[Sheet]:
    file, wanted = file_and_sheet(name)
    chosen = [sheet for sheet in found if wanted.casefold() in ("", sheet.title.casefold())]
    if not chosen:
        titles = ", ".join(sheet.title for sheet in found if sheet.title) or "none"
        raise Refused(f"{file} has no sheet {wanted!r}. Its sheets: {titles}.")
    return chosen


def _find_header(found: list[Sheet], name: str, columns: Sequence[Column]) -> _Header:
    required = {column for column in columns if column.required}
    tried: list[_Header] = []
    complete: list[_Header] = []
    for sheet in found:
        top = list(itertools.islice(sheet.rows, MAX_TITLE_ROWS + 1))
        own = [_Header(sheet, top, i, _places(line[1], columns)) for i, line in enumerate(top)]
        tried += own
        if fitting := [each for each in own if each.places and required <= each.found]:
            complete.append(max(fitting, key=_is_convincing))
    complete = list(filter(_is_convincing, complete)) or complete
    if len(titles := [each.sheet.title for each in complete if each.sheet.title]) > 1:
        raise Refused(
            f"{name} has these readings on several sheets ({', '.join(titles)}). "
            f"Choose one by its name, as in {name}#{titles[0]}"
        )
    if complete:
        return max(complete, key=lambda header: (len(header.found), len(header.line[1])))
    expected = ", ".join(header_of(column) for column in columns if column.required or not required)
    advice = f"The header row {'needs' if required else 'takes'}: {expected}."
    nearest = max(tried, key=lambda header: len(header.found), default=None)
    if nearest is None or not nearest.places:
        raise Refused(f"{name} has no header row. {advice}")
    missing = next(column for column in columns if column in required - nearest.found)
    like = _resembling(missing, nearest)
    hint = f" (is it {like!r}?)" if like else ""
    raise Refused(
        f"{name}, row {nearest.line[0]}: there is no column {missing.header!r}{hint}. {advice}"
    )


def _is_convincing(header: _Header) -> bool:
    """A title row may hold one column's name by chance."""
    return len(header.found) > 1


def _words(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())


def _places(cells: list[str], columns: Sequence[Column]) -> list[_Place]:
    by_title = {_words(title): each for each in columns for title in (*each.also, each.header)}
    places = []
    for index, cell in enumerate(cells):
        text = " ".join(quantities.plain(cell[:_LONGEST_HEADER]).split())
        if (parts := _BRACKETED.fullmatch(text)) and (column := by_title.get(_words(parts[1]))):
            places.append(_Place(column, index, parts[2].strip()))
            continue
        parts = _TRAILING_UNIT.fullmatch(text)
        if parts and (column := by_title.get(_words(parts[1]))) and _is_unit_of(column, parts[2]):
            places.append(_Place(column, index, parts[2]))
        elif column := by_title.get(_words(text)):
            places.append(_Place(column, index, ""))
    return places


def _stated(
    header: _Header, columns: Sequence[Column], conditions: Sequence[Column]
) -> list[_Place]:
    """The columns that state a condition: by their header, or else by a unit that says it all."""
    taken = {place.index for place in header.places}
    cells = ["" if index in taken else cell for index, cell in enumerate(header.line[1])]
    places = _places(cells, conditions)
    taken |= {place.index for place in places}
    for column in conditions:
        kindred = {"degC": {"degC"}, "nm": {"nm", "um"}}.get(column.unit or "", set())
        if not kindred or column.header == "resolution":
            continue
        if any(each.unit in kindred for each in columns) or column in [p.column for p in places]:
            continue
        fitting = [
            _Place(column, index, parts[2].strip())
            for index, cell in enumerate(cells)
            if index not in taken and (parts := _BRACKETED.fullmatch(cell[:_LONGEST_HEADER]))
            if quantities.spelling(parts[2]) == column.unit and not _WIDTH.search(parts[1])
        ]
        places += fitting if len(fitting) == 1 else []
    return places


def _unread(header: _Header, lines: Sequence[Line]) -> list[str]:
    taken = {place.index for place in header.places}
    return [
        " ".join(title[:_LONGEST_HEADER].split())
        for index, title in enumerate(header.line[1])
        if title and index not in taken and any(_cell(cells, index) for _, cells in lines)
    ]


def _is_unit_of(column: Column, unit: str) -> bool:
    with suppress(quantities.QuantityError):
        return bool(column.unit) and quantities.convert(1.0, unit, column.unit or "") is not None
    return False


def _resembling(column: Column, header: _Header) -> str | None:
    taken = {place.index for place in header.places}
    others = {
        _words(re.split(r"[(\[]", cell[:_LONGEST_HEADER])[0]): cell
        for index, cell in enumerate(header.line[1])
        if index not in taken
    }
    close = difflib.get_close_matches(_words(column.header), others, 1, cutoff=0.75)
    return others[close[0]] if close else None


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") and not any(map(_STARTS_AS_NUMBER.match, cells[1:]))


def _take_units(cells: list[str], places: list[_Place]) -> bool:
    """Whether this is a row of units under the header. If so, the columns get them."""
    if not "".join(cells).strip("-–=[]"):  # a rule, or dashes that stand for no unit
        return True
    units = [
        (each, _cell(cells, each.index).strip("()[]-– ")) for each in places if each.column.unit
    ]
    units = [(place, unit) for place, unit in units if unit]
    if not units or any(map(_STARTS_AS_NUMBER.match, cells)):
        return False
    for place, unit in units:
        agrees = quantities.spelling(place.unit) in ("", quantities.spelling(unit))
        if not (agrees and (_is_unit_of(place.column, unit) or unit in ("MW", "PW"))):
            return False
    for place, unit in units:
        place.unit = unit
    return True


def _check_header(header: _Header, name: str, columns: Sequence[Column]) -> None:
    for first, second in itertools.combinations(header.places, 2):
        if first.column == second.column:
            raise Refused(
                f"{name}, row {header.line[0]}: columns {first.index + 1} and {second.index + 1} "
                f"are both {first.column.header!r}. Rename the one that is not to be read."
            )
    numeric = [p.index for p in header.places if p.column.required and p.column.unit is not None]
    for number, cells in header.top[: header.index]:
        if len(numeric) > 1 and all(_is_number(_cell(cells, index)) for index in numeric):
            raise Refused(
                f"{name}, row {number}: readings stand above the header, which is row "
                f"{header.line[0]}. Move them under it, or delete them."
            )
    for column in columns:
        if column not in header.found and (like := _resembling(column, header)):
            logging.getLogger("fibrecal").warning(
                "%s: the column %r is not read. If it is %r, rename it.", name, like, column.header
            )


def _is_number(cell: str) -> bool:
    with suppress(quantities.QuantityError):
        return not re.search(r"\d", quantities.split(cell.replace(",", "."))[1])
    return False


def _check_shape(header: _Header, lines: Iterable[Line], name: str) -> None:
    """Refuses rows whose cells may have slipped into other columns, and rows that sum others up."""
    titles, separator = header.line[1], header.sheet.separator
    named = max(index for index, title in enumerate(titles) if title) + 1
    last_number = max(
        (i for _, row in lines for i, c in enumerate(row[:named]) if _STARTS_AS_NUMBER.match(c)),
        default=0,
    )
    swallowed_row = re.compile(rf"\n.*{separator} *[+\-−]?\d")
    for number, cells in lines:
        problem = ""
        if summary := next(filter(_SUMMARY.fullmatch, cells), None):
            problem = f"{summary!r} marks a summary, not a reading. Delete that row"
        elif not separator:
            continue
        elif any("\n" in cell and swallowed_row.search(cell) for cell in cells):
            problem = "a quotation mark is not closed, and takes in the rows after it. Close it"
        elif len(cells) <= last_number:
            problem = (
                f"column {titles[len(cells)] or len(cells) + 1} is missing, with only "
                f"{len(cells)} cells under {named} headers. Fill it in, or delete the row"
            )
        elif separator == "," and any(map(_STARTS_AS_NUMBER.match, cells[named:])):
            problem = (
                f"column {named + 1} has a number but no header. If the numbers have decimal "
                "commas, separate the columns with semicolons"
            )
        elif any(map(_STARTS_AS_NUMBER.match, cells[len(titles) :])):
            problem = f"column {len(titles) + 1} has a number but no header. Name or delete it"
        if problem:
            raise Refused(f"{name}, row {number}: {problem}.")


def _row(
    line: Line, places: list[_Place], notation: Notation, name: str, columns: Sequence[Column]
) -> tuple[Row, dict[str, Figure]]:
    number, cells = line
    row: Row = {}
    figures = {}
    for place in places:
        column, cell = place.column, _cell(cells, place.index)
        try:
            if cell and column.unit is None:
                row[column.key] = str(cell)
            elif cell:
                row[column.key], figures[column.key] = _value(cell, place, notation)
            elif column.required or not column.gaps:
                raise ValueError("the cell is empty. Fill it in, or delete the row")
        except ValueError as error:
            raise Refused(f"{name}, row {number}, column {column.header}: {error}.") from None
    if not any(column.key in row for column in columns):
        raise Refused(f"{name}, row {number}: it has no reading. Fill it in, or delete the row.")
    return {**row, AS_TYPED: {"row": number, "steps": {}}}, figures


def _value(cell: str, place: _Place, notation: Notation) -> tuple[float, Figure]:
    column = place.column
    if cell.startswith("="):
        raise ValueError("this formula has no stored value. Open the file and save it again")
    figure = notation.read(cell, place.unit)
    number, unit = figure.number, figure.unit
    if column.unit and not unit:
        raise ValueError(f"{cell} has no unit. Put it in the header, such as {header_of(column)}")
    if column.unit:
        number = quantities.convert(number, unit, column.unit)
    elif unit not in ("", "1", "-"):
        raise ValueError(f"it takes plain numbers, not {unit!r}")
    if column.positive and number <= 0:
        raise ValueError(f"{cell} is not above zero. Check its unit")
    if column.whole and (number < 0 or number != round(number)):
        raise ValueError(f"{cell} is not a count. Give a whole number, zero or more")
    return number, figure
