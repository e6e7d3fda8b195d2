"""Numbers in a table's cells, where a comma or a point may mark decimals or thousands."""

import re
from collections.abc import Iterable

from fibrecal.formats.sheets import Stored
from procedures.display import Figure
from uncertainty import quantities

_DIGITS = re.compile(r"([+-]?)((?:[\d.,]|(?<=\d)[ '’](?=\d{3}(?!\d)))*+)(.*)", re.DOTALL)
_GROUPED = re.compile(r"([1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_SPACED_DECIMALS = re.compile(r"\d+[.,]\d{3}( \d{3})+")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_NEVER_THOUSANDS = ("dB", "dBm", "degC")


class Notation:
    """What the cells of one table show about its marks. It settles those such as 1,550."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        self._decimal: set[str] = set()
        self._thousands: set[str] = set()
        for cell in cells:
            _, digits, _ = _parts(cell)
            if isinstance(cell, Stored) or _EITHER.fullmatch(digits):
                continue
            marks = set(digits) & {".", ","}
            if grouped := _GROUPED.fullmatch(digits):
                self._thousands.add(grouped[2])
                marks.discard(grouped[2])
            self._decimal |= marks
        self._semicolons = separator == ";"

    def read(self, cell: str, header_unit: str) -> Figure:
        """The number in `cell`, with its own unit or else the header's."""
        sign, digits, rest = _parts(cell)
        if not re.search(r"\d", digits):
            raise ValueError(f"{_excerpt(cell)} is not a number")
        if isinstance(cell, Stored):
            pass
        elif either := _EITHER.fullmatch(digits):
            certain = re.match(r"[eE][+-]?\d", rest) or (
                quantities.spelling(rest or header_unit) in _NEVER_THOUSANDS
            )
            decimal = certain or self._is_decimal(either[1], cell)
            digits = digits.replace(either[1], "." if decimal else "")
        elif grouped := _GROUPED.fullmatch(digits):
            digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}"
        elif _SPACED_DECIMALS.fullmatch(digits):
            digits = digits.replace(" ", "")
        number, unit = quantities.split(sign + digits.replace(",", ".") + rest)
        if re.match(r"[\d.,+-]", unit):
            raise ValueError(f"{_excerpt(cell)} is not a number")
        exponent = re.match(r"[eE]([+-]?\d+)", rest)
        decimals = len(digits.replace(",", ".").partition(".")[2])
        place = (int(exponent[1]) if exponent else 0) - decimals
        return Figure(number, quantities.spelling(unit or header_unit), place)

    def _is_decimal(self, mark: str, cell: str) -> bool:
        if mark in self._thousands:
            if mark not in self._decimal:
                return False
        elif mark in self._decimal or (not self._decimal and (mark == "." or self._semicolons)):
            return True
        whole, part = _parts(cell)[1].split(mark)
        raise ValueError(
            f"the {mark!r} in {cell} could mark decimals or thousands. "
            f"Write {whole}{mark}{part}0 or {whole}{part}"
        )


def _parts(cell: str) -> tuple[str, str, str]:
    """Sign, digits with their marks, and the rest."""
    match = _DIGITS.fullmatch(quantities.plain(cell))
    assert match  # every part may be empty
    return match[1], match[2], match[3]


def _excerpt(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
