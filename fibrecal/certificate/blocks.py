"""The pieces that a document is laid out in. HTML, PDF and xlsx each draw the same ones."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from procedures.results import Plot

_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufeff\ufffe\uffff]")
# A figure is set flush right and never broken, so a sentence that starts with one is none.
_NUMERIC = re.compile(r"∞|[(±≤≥<>+−-]* ?[-−]?\d.{0,30}$", re.MULTILINE)


@dataclass(frozen=True)
class Heading:
    text: str
    ends_first_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    """A lead stays with what follows it, and a note stands close under what it explains."""

    text: str
    style: Literal["plain", "small", "lead", "note", "alert", "end"] = "plain"


@dataclass(frozen=True)
class Fields:
    """Labels and their values: one under another, or side by side over lines to sign on."""

    rows: Sequence[tuple[str, str]]
    to_sign: bool = False


@dataclass(frozen=True)
class Grid:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]  # by column
    flagged: Sequence[int] = ()  # the rows that a reader must not miss
    verbatim: bool = False  # its numbers are names, such as a serial number

    @property
    def short(self) -> bool:
        """Whether it is kept on one page."""
        return len(self.rows) <= 16 and sum(len(cell) for row in self.rows for cell in row) < 2000


@dataclass(frozen=True)
class Figure:
    plot: Plot
    low: bool = False  # it stands with a table that gives its figures
    decimal_comma: bool = False


@dataclass(frozen=True)
class Drawing:
    svg: str
    description: str


Block = Heading | Paragraph | Fields | Grid | Figure | Drawing


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    letterhead: Sequence[str]  # the laboratory's name first
    logo: bytes
    marks: Sequence[str]
    running: str  # on every page
    footer: str
    blocks: Sequence[Block]
    paper: str = "A4"
    accreditation_mark: bytes = b""


def fields(*rows: tuple[str, object]) -> Fields:
    """Without the rows that have no value."""
    return Fields([(label, str(value)) for label, value in rows if value])


def grid(
    caption: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str | None]],
    flagged: Sequence[int] = (),
    *,
    verbatim: bool = False,
) -> Grid:
    """Without the columns that are empty throughout."""
    full = [[*row, *[""] * (len(header) - len(row))] for row in rows]
    kept = [place for place in range(len(header)) if any(row[place] for row in full)] or [0]
    cells = [[row[place] or "" for place in kept] for row in full]
    numeric = [
        column > 0 and all(_NUMERIC.match(row[column]) for row in cells if row[column])
        for column in range(len(kept))
    ]
    return Grid(caption, [header[place] for place in kept], cells, numeric, flagged, verbatim)


def joined(*parts: object, by: str = ", ") -> str:
    return by.join(str(part) for part in parts if part)


def printable(text: str) -> str:
    """A scanner or an instrument can send control characters, which XML and PDF cannot hold."""
    return _UNPRINTABLE.sub(" ", text)
