"""Reads a budget's numbers into the unit of the quantity that they describe."""

from uncertainty import quantities
from uncertainty.quantities import QuantityError, split
from uncertainty.units import THERMODYNAMIC_K, Unit

_RELATIVE = ("%", "‰", "ppm", "dB")


def unit_of(stated: str | None, example: str) -> Unit:
    """That of a `unit` key if there is one, or else the one that `example` is written in."""
    return Unit.named(split(example)[1] if stated is None else stated)


def amount(text: str, unit: Unit, *, bare: bool) -> float:
    """A value. With `bare`, a `unit` key has said what a number without a unit is in."""
    number, given = split(text)
    if not given and not bare and unit.symbol != "1":
        raise QuantityError(
            f'{text} has no unit; write "{text} {unit.symbol}", or add a `unit` key'
        )
    if given in ("", unit.symbol):
        return number
    if unit.symbol == "degC" and given.endswith("K"):
        kelvins = quantities.convert(number, given, "K")
        return quantities.convert(kelvins, "K", "degC") if kelvins > THERMODYNAMIC_K else kelvins
    if {given, unit.symbol} & {"dBm", "degC"}:
        if unit.symbol == "K":
            raise QuantityError(f"write {text} in K, as a temperature or a difference")
        return quantities.convert(number, given, unit.symbol)
    if (written := Unit.named(given)).powers != unit.powers:
        raise QuantityError(f"{given!r} is not a unit that converts to {unit.symbol}")
    return number * float(f"{written.scale / unit.scale:.15g}")


def deviation(text: str, value: float, unit: Unit, *, bare: bool) -> float:
    """An uncertainty of `value`, or a distance from it: absolute, or relative in %, ppm or dB."""
    number, given = split(text)
    difference = unit.difference
    if given not in _RELATIVE:
        if given == "dBm" and unit.symbol != "dBm":
            raise QuantityError(f"{text} is a level; an uncertainty is in dB")
        given = {"degC": "K", "dBm": "dB"}.get(given, given)
        return amount(f"{number!r} {given}".strip(), difference, bare=bare)
    if difference.symbol == "dB":
        return quantities.convert(number, given, "dB")
    fraction = quantities.convert(number, given, "1")
    if unit.symbol == "degC":
        raise QuantityError(f"{text} of a value in °C depends on the scale's zero; give it in K")
    if given == "dB" and "dB" in unit.powers:
        raise QuantityError(f"{text} does not fit a value in {unit.symbol}; give it in that unit")
    if given == unit.symbol or (unit.symbol in (*_RELATIVE, "1") and not value):
        return fraction / unit.scale  # the quantity is itself a relative deviation
    if value == 0 and number:
        raise QuantityError(f"{text} of a value of zero is nothing; give it in {difference.symbol}")
    return fraction * abs(value)
