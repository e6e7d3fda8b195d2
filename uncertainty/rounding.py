"""Rounding for people: two significant digits of U, upward, and the value to match."""

from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context, Decimal

_WIDE = Context(prec=700)  # any two floats can be aligned


def round_result(value: float, expanded: float) -> tuple[str, str]:
    """`value` and its expanded uncertainty as text with the same last decimal place."""
    if expanded <= 0:
        return f"{value:.9g}", "0"
    # Twelve digits drop binary noise, which would turn 0.12 into 0.13.
    exact = Decimal(f"{expanded:.12g}")
    rounded = exact.quantize(_second_digit(exact), ROUND_CEILING)
    place = _second_digit(rounded)
    matched = Decimal(f"{value:.15g}").quantize(place, ROUND_HALF_EVEN, _WIDE)
    return f"{matched if matched else abs(matched):f}", f"{rounded.quantize(place):f}"


def _second_digit(number: Decimal) -> Decimal:
    return Decimal(1).scaleb(number.adjusted() - 1)


def symbol(unit: str) -> str:
    """As people write it. A plain number has none."""
    unit = "µ" + unit[1:] if unit.startswith("u") and len(unit) > 1 else unit
    return "" if unit == "1" else unit.replace("degC", "°C")
