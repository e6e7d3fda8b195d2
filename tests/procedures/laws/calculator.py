"""Checks a printed row of a certificate as its reader would, from the text alone."""

import re
from decimal import Decimal

FORMULAS = {
    "Error": lambda applied, shown: shown - applied,
    "Difference": lambda applied, shown: shown - applied,
    "Loss": lambda applied, shown: applied - shown,
    "Correction": lambda applied, shown: applied - shown,
    "Factor": lambda applied, shown: applied / shown,
}


def number(cell):
    return Decimal(cell.split()[0].replace(",", ".").replace("−", "-"))


def check_row(header, row):
    """Whether the row has an applied value and an indication. If so, they give its error."""
    place = header.index("Limit") - 1
    noun, unit = re.fullmatch(r"(\w+)(?: \((.+)\))?", header[place]).groups()
    value, expanded = number(row[place]), row[place + 2]
    if expanded[:1].isdigit() and number(expanded):
        assert value.as_tuple().exponent == number(expanded).as_tuple().exponent, row
        assert len(number(expanded).normalize().as_tuple().digits) <= 2, row
    if noun not in FORMULAS or not row[place - 1]:
        return False
    applied, shown = number(row[place - 2]), number(row[place - 1])
    worked_out = 100 * (shown / applied - 1) if unit == "%" else FORMULAS[noun](applied, shown)
    assert worked_out.quantize(value) == value, (header, row)
    return True
