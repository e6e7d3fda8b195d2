"""Separators and decimal marks, read alike in a saved trace and in a typed table."""

import csv
import re
from collections.abc import Iterable, Iterator

ALIGNED, SPACED = "  ", " "  # columns parted by two spaces or more; by any number of them
SEPARATORS = (";", "\t", "|", ",", ALIGNED, SPACED)  # in the order in which they are tried

_DIGITS = re.compile(r"([+-]?)((?:[\d.,]|(?<=\d)[ '’](?=\d{3}(?!\d)))*+)(.*)", re.DOTALL)
_GROUPED = re.compile(r"([1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_SPACED_DECIMALS = re.compile(r"\d+[.,]\d{3}( \d{3})+")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GAPS = {ALIGNED: re.compile(r"\s{2,}|\t"), SPACED: re.compile(r"\s+(?![\s(\[])")}


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """Raises csv.Error, as for a quotation mark that is never closed."""
    if gap := _GAPS.get(separator):
        return (gap.split(line.strip()) for line in lines)
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return ([cell.strip() for cell in cells] for cells in rows)


def parts(cell: str) -> tuple[str, str, str]:
    """Sign, digits with their marks, and the rest."""
    match = _DIGITS.fullmatch(cell)
    assert match  # every part may be empty
    return match[1], match[2], match[3]


class Marks:
    """What the cells of one file show about its points and commas. It settles such as 1,550."""

    def __init__(self, cells: Iterable[str], *, semicolons: bool) -> None:
        self._decimal: set[str] = set()
        self._thousands: set[str] = set()
        self._semicolons = semicolons
        for cell in cells:
            _, digits, rest = parts(cell)
            if _EITHER.fullmatch(digits) and not _is_exponent(rest):
                continue
            marks = set(digits) & {".", ","}
            if not _EITHER.fullmatch(digits) and (grouped := _GROUPED.fullmatch(digits)):
                self._thousands.add(grouped[2])
                marks.discard(grouped[2])
            self._decimal |= marks

    def with_point(self, cell: str, *, never_thousands: bool = False) -> str:
        """With a decimal point and no other mark. Raises ValueError where that is in doubt."""
        sign, digits, rest = parts(cell)
        if either := _EITHER.fullmatch(digits):
            decimal = never_thousands or _is_exponent(rest) or self.is_decimal(either[1])
            if decimal is None:
                whole, part = digits.split(either[1])
                raise ValueError(
                    f"the {either[1]!r} in {cell} could mark decimals or thousands. "
                    f"Write {digits}0 or {whole}{part}"
                )
            digits = digits.replace(either[1], "." if decimal else "")
        elif grouped := _GROUPED.fullmatch(digits):
            digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or ''}"
        elif _SPACED_DECIMALS.fullmatch(digits):
            digits = digits.replace(" ", "")
        return sign + digits.replace(",", ".") + rest

    def is_decimal(self, mark: str) -> bool | None:
        """None if the file uses it in both ways, or does not tell."""
        if mark in self._thousands:
            return None if mark in self._decimal else False
        if mark in self._decimal or (not self._decimal and (mark == "." or self._semicolons)):
            return True
        return None


def _is_exponent(rest: str) -> bool:
    return bool(re.match(r"[eE][+-]?\d", rest))
