"""Numbers in a table's cells, with their units and the place of their last digit."""

import re
from collections.abc import Iterable

from drivers.traces.notation import Marks, parts
from fibrecal.formats.sheets import Stored
from procedures.display import Figure
from uncertainty import quantities

_NEVER_THOUSANDS = ("dB", "dBm", "degC")


class Notation:
    def __init__(self, cells: Iterable[str], separator: str) -> None:
        typed = (quantities.plain(cell) for cell in cells if not isinstance(cell, Stored))
        self._marks = Marks(typed, semicolons=separator == ";")

    def read(self, cell: str, header_unit: str) -> Figure:
        """The number in `cell`, with its own unit or else the header's."""
        plain = quantities.plain(cell)
        _, digits, rest = parts(plain)
        if not re.search(r"\d", digits):
            raise ValueError(f"{_excerpt(cell)} is not a number")
        if not isinstance(cell, Stored):
            certain = quantities.spelling(rest or header_unit) in _NEVER_THOUSANDS
            plain = self._marks.with_point(plain, never_thousands=certain)
        number, unit = quantities.split(plain)
        if re.match(r"[\d.,+-]", unit):
            raise ValueError(f"{_excerpt(cell)} is not a number")
        exponent = re.match(r"[eE]([+-]?\d+)", rest)
        place = (int(exponent[1]) if exponent else 0) - len(parts(plain)[1].partition(".")[2])
        return Figure(number, quantities.spelling(unit or header_unit), place)


def _excerpt(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
