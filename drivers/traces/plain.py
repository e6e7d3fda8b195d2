"""Plain tables: a column of wavelengths or frequencies, then one or more of levels."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drivers.traces.rows import Row, columns
from drivers.traces.trace import (
    CORRECTED,
    DECIBELS_DBM,
    LENGTHS_NM,
    POWERS_MW,
    RECIPROCALS,
    Medium,
    Samples,
    Trace,
    TraceError,
    spelt,
    trace_of,
)

_AXIS_UNITS = {*LENGTHS_NM, *RECIPROCALS}
_LEVEL_UNITS = {*POWERS_MW, *DECIBELS_DBM}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_AXIS_WORD = re.compile(r"wave|lambda|λ|freq", re.IGNORECASE)
_UNCERTAINTY = re.compile(r"u\b|uncertainty", re.IGNORECASE)


def read(rows: Sequence[Row], level_unit: str | None) -> list[Trace]:
    rows = [row for row in rows if row.is_data or not row.key.startswith("#") or _names_units(row)]
    first = next(
        (index for index, row in enumerate(rows) if row.is_data and len(row.cells) > 1), None
    )
    if first is None:
        raise TraceError(
            "it is not a trace of a Yokogawa, Ando, Anritsu, Agilent or Thorlabs OSA, nor a table "
            "of wavelength and level. Save the trace as CSV or text"
        )
    count = len(rows[first].cells)
    found, titles = columns(rows[first:], count), _titles(rows[:first], count)
    if count > 2 and not any(titles):
        raise TraceError(
            f"it has {count} columns and no header for them. Name each, as in `wavelength (nm)` "
            "and `level (dBm)`. If it has decimal commas, separate the columns with semicolons"
        )
    read_columns = [
        (t, column) for t, column in zip(titles, found, strict=True) if not _UNCERTAINTY.match(t)
    ]
    if not any(_is_axis(title) for title, _ in read_columns[:1]):
        read_columns.sort(key=lambda each: not _is_axis(each[0]))
    kind = CORRECTED if {"U wavelength (nm)", "U level (dB)"} & {*titles} else "table"
    traces: list[Trace] = []
    for place, (title, column) in enumerate(read_columns):
        if place == 0 or _is_axis(title):
            axis = title, column
        else:
            trace = _trace(*axis, title, column, level_unit)
            traces.append(replace(trace, label=chr(ord("A") + len(traces)), format=kind))
    if not traces:
        raise TraceError("it has no column of levels")
    return traces


def _names_units(row: Row) -> bool:
    return (
        bool(_unit(row.cells[0], _AXIS_UNITS) or _AXIS_WORD.search(row.key)) and ":" not in row.key
    )


def _titles(above: Sequence[Row], count: int) -> list[str]:
    """From the row or two above the numbers, since units may have a row of their own."""
    titles = [""] * count
    for row in above[-2:]:
        cells = row.cells
        if len(cells) == 1:  # separated by spaces
            cells = re.findall(r"[^\s#(\[]+(?:\s*[(\[][^)\]]*[)\]])?", cells[0])
        if len(cells) == count and not any(Row(0, [cell]).is_data for cell in cells if cell):
            titles = [f"{title} {cell}".strip() for title, cell in zip(titles, cells, strict=True)]
    return titles


def _unit(title: str, known: set[str]) -> str | None:
    """In brackets, or as a word of the title. What is in brackets counts even if it is unknown."""
    bracketed = [spelt(each) for each in _BRACKETED.findall(title)]
    joined = re.sub(r"_per_| ?/ ?", "/", title.lower())
    words = [spelt(word) for word in re.split(r"[\s_,()\[\]]+", joined)]
    words += [word.partition("/")[2] for word in words]  # as in λ/nm
    for word in (*bracketed, *words):
        if word.partition("/")[0] in known:
            return word
    return None


def _is_axis(title: str) -> bool:
    return not _unit(title, _LEVEL_UNITS) and bool(
        _AXIS_WORD.search(title) or _unit(title, _AXIS_UNITS)
    )


def _trace(x_title: str, x: Samples, y_title: str, y: Samples, level_unit: str | None) -> Trace:
    notes = []
    if not (x_unit := _unit(x_title, _AXIS_UNITS)):
        for written in _BRACKETED.findall(x_title):
            if written.strip() and not _medium(written):
                raise TraceError(
                    f"its axis is in {written[:20]!r}. Use nm, µm, pm, Å, m, THz, GHz, Hz or cm-1"
                )
        x_unit = _axis_unit(x)
        notes.append(f"The table gives no unit for its axis, which is taken to be {x_unit}.")
    if (y_unit := _unit(y_title, _LEVEL_UNITS)) and level_unit and spelt(level_unit) != y_unit:
        raise TraceError(f"its header gives the levels as {y_title[:40]!r}, not in {level_unit}")
    if not (y_unit := y_unit or level_unit):
        if _BRACKETED.search(y_title) or not (y.min() < -1 and np.median(y) < 0):
            raise TraceError(
                "it gives no unit of power for its levels. Put one in the header, as in "
                "`level (mW)`, or give --level-unit"
            )
        y_unit = "dBm"
        notes.append("The table gives no unit for its levels, which are taken to be dBm.")
    return replace(trace_of(x, x_unit, y, y_unit, _medium(x_title)), notes=tuple(notes))


def _medium(title: str) -> Medium | None:
    words = {*re.split(r"[\W_]+", title.lower())}
    if words & {"air", "luft", "aire", "aria"}:
        return "air"
    return "vacuum" if words & {"vacuum", "vac", "vakuum", "vide", "vacío", "vuoto"} else None


def _axis_unit(x: Samples) -> str:
    """No OSA reaches below 350 nm, so numbers from 50 to there are frequencies.

    Above 5500 they could as well be ångströms or wavenumbers.
    """
    for unit, low, high in (
        ("m", 2e-7, 2e-5),
        ("µm", 0.2, 20),
        ("THz", 50, 349.9),
        ("nm", 350, 5500),
    ):
        if low <= x.min() and x.max() <= high:
            return unit
    raise TraceError(
        f"its first column runs from {x.min():g} to {x.max():g}, with no unit. "
        "Put one in the header, as in `wavelength (nm)`"
    )
