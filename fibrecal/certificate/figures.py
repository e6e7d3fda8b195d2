"""A result's figures as they are printed: rounded to U, and so that each row can be checked."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from fibrecal import wording
from fibrecal.certificate.blocks import Block, Document, Fields, Figure, Grid, Heading, Paragraph
from procedures.compared import Compared
from procedures.results import Result, for_people, limits_in_db, shown_in_db
from uncertainty.decibels import dbm_to_w
from uncertainty.rounding import round_result, symbol

_WATTS = ((1e-3, "mW"), (1e-6, "µW"), (1e-9, "nW"), (1e-12, "pW"))
_USUAL_PLACES = 3  # of a reference point that has no neighbour to go by
_MORE_PLACES = 6  # tried, should the usual ones not give the printed error

_POINT = re.compile(r"(?<=\d)\.(?=\d)")
_NUMBER = r"[-+−]?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_UNIT = r"(?:%|°C?|ppm|dBm?|hPa|min|[pnµumk]?[mWsK]|h|U|standard deviations)(?![\w'])"
# In a sentence, a figure is known by its unit or its name. A clause such as 6.3.1 has neither.
_FIGURES = re.compile(
    rf"(?<![\w.-]){_NUMBER}(?:(?: ± | to |, | and ){_NUMBER}){{0,12}}\)? ?{_UNIT}"
    rf"|(?<=\bk = ){_NUMBER}|(?<=\b[xy] ){_NUMBER}|\({_NUMBER} ± {_NUMBER}\)"
)


@dataclass(frozen=True)
class Figures:
    value: str
    expanded: str
    symbol: str  # of those two
    limit: str  # with its own unit
    applied: str = ""
    indicated: str = ""
    reading_symbol: str = ""
    otherwise: str = ""  # an error of power with its U, in the other of dB and %


def figures_of(results: Sequence[Result]) -> list[Figures]:
    """For the rows of one table, which share their units."""
    in_db = shown_in_db(results)
    stated = [_stated(each, in_db) for each in results]
    # A reference point has no U, so it takes the places of the finest row.
    sure = [value for value, expanded in stated if expanded != "0"]
    places = max(map(_places, sure), default=_USUAL_PLACES)
    found = []
    for result, both in zip(results, stated, strict=True):
        value, expanded = both
        if result.at.get("by_definition") and not result.U:
            value, expanded = f"{float(value):.{places}f}", "reference"
        elif not (result.U or result.unit):  # a count
            expanded = ""
        readings = _readings(result, result.compared, value, in_db) if result.compared else ()
        otherwise = wording.stated(result) if in_db and result.U else wording.in_decibels(result)
        own = "dB" if in_db else for_people(result.unit)[1]
        limit = _limit_in_db(result) if in_db else wording.tolerance(result)
        applied, indicated, reading_symbol = readings or ("", "", "")
        found.append(
            Figures(value, expanded, own, limit, applied, indicated, reading_symbol, otherwise)
        )
    return found


def like(number: float, printed: str, sign: str = "") -> str:
    """To the last place of a figure that is printed."""
    places = _places(printed)
    return f"{round(number, places) + 0.0:{sign}.{places}f}"


def with_decimal_comma(document: Document, verbatim: Sequence[str]) -> Document:
    """Figures get a comma. Clauses, versions, serial numbers and `verbatim` texts keep theirs."""
    typed = sorted({each for each in verbatim if _FIGURES.search(each)}, key=len, reverse=True)
    kept = re.compile(f"({'|'.join(map(re.escape, typed))})" if typed else "(?!)")

    def prose(text: str) -> str:
        parts = kept.split(text)
        parts[::2] = [_FIGURES.sub(lambda found: comma(found[0]), each) for each in parts[::2]]
        return "".join(parts)

    def comma(text: str) -> str:
        return _POINT.sub(",", text.replace(", ", "; "))

    def converted(block: Block) -> Block:
        if isinstance(block, Heading | Paragraph):
            return replace(block, text=prose(block.text))
        if isinstance(block, Fields):
            return replace(block, rows=[(label, prose(value)) for label, value in block.rows])
        if isinstance(block, Grid):
            ways = [comma if is_one and not block.verbatim else prose for is_one in block.numeric]
            if block.header[0].endswith(")") and not block.verbatim:  # it names a unit
                ways[0] = comma
            rows = [[way(cell) for way, cell in zip(ways, row, strict=True)] for row in block.rows]
            header = list(map(prose, block.header))
            return replace(block, caption=prose(block.caption), header=header, rows=rows)
        if isinstance(block, Figure):
            plot = block.plot
            series = [replace(each, label=prose(each.label)) for each in plot.series]
            plot = replace(
                plot, title=prose(plot.title), y_label=prose(plot.y_label), series=series
            )
            return replace(block, plot=plot, decimal_comma=True)
        return block

    return replace(document, blocks=list(map(converted, document.blocks)))


def _stated(result: Result, in_db: bool) -> tuple[str, str]:
    if in_db:
        return round_result(*result.in_db())
    return wording.rounded(result)[:2]


def _limit_in_db(result: Result) -> str:
    if not result.limits:
        return ""
    limits = limits_in_db(result.limits)
    return wording.between(limits.lower, limits.upper, "dB", 4)


def _places(printed: str) -> int:
    return max(0, -int(Decimal(printed).as_tuple().exponent))


def _readings(result: Result, given: Compared, value: str, in_db: bool) -> tuple[str, str, str]:
    pair, unit, places = (given.applied, given.indicated), symbol(given.unit), _places(value)
    if given.relation == "factor":
        places -= math.floor(math.log10(abs(given.indicated)))
        return *_agreeing(pair, places, value, lambda a, b: a / b), unit
    if given.relation in ("loss", "correction"):
        return *_agreeing(pair, places, value, lambda a, b: a - b), unit
    if result.unit != "1" or in_db:
        return *_agreeing(pair, places, value, lambda a, b: b - a), unit
    if given.unit == "dBm":
        size, unit = next((e for e in _WATTS if dbm_to_w(given.applied) >= e[0]), _WATTS[-1])
        pair = (dbm_to_w(given.applied) / size, dbm_to_w(given.indicated) / size)
    elif given.unit == "dB":  # a change, as a ratio
        pair, unit = (10 ** (given.applied / 10), 10 ** (given.indicated / 10)), "ratio"
    places += 2 - math.floor(math.log10(abs(pair[0])))
    return *_agreeing(pair, places, value, lambda a, b: 100 * (b / a - 1)), unit


def _agreeing(
    pair: tuple[float, float],
    places: int,
    value: str,
    work_out: Callable[[Decimal, Decimal], Decimal],
) -> tuple[str, str]:
    """The two figures, each rounded to the nearer neighbour that gives the printed `value`.

    Three figures that are rounded apart disagree by one digit in a quarter of all rows. A figure
    that needs no rounding, such as a setting, never moves.
    """
    exact = [Decimal(f"{each:.{max(11, places + 2)}f}") for each in pair]
    half, first = Decimal(5).scaleb(-_places(value) - 1), None
    for more in range(_MORE_PLACES):
        step = Decimal(1).scaleb(-max(0, places) - more)
        sides = [[x.quantize(step, way) for way in (ROUND_FLOOR, ROUND_CEILING)] for x in exact]
        choices = sorted(
            itertools.product(*sides), key=lambda c: abs(c[0] - exact[0]) + abs(c[1] - exact[1])
        )
        first = first or choices[0]
        for a, b in choices:
            if abs(work_out(a, b) - Decimal(value)) < half:
                return _plain(a), _plain(b)
    assert first
    return _plain(first[0]), _plain(first[1])


def _plain(number: Decimal) -> str:
    return f"{number if number else abs(number):f}"
