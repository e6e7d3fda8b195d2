"""Turns what users type, such as "-7 dBm", into a float in a chosen unit.

pint supplies scale factors only. Decibels and temperatures are handled here, because pint reads
0.05 dB as a ratio and a difference of 0.1 °C as 273.25 K.
"""

import math
import re
from functools import cache, lru_cache
from typing import Any

from uncertainty import decibels

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_UNIT = re.compile(r"(?:[^\W\d]|[%°/*·() ]|(?:\^|\*\*)-?\d(?![\d*^])|1(?= ?/)){1,40}")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = {
    **{unit.lower(): unit for unit in ("dB", "dBm", "nm", "um", "W", "uW", "nW", "ppm")},
    **dict.fromkeys(("°c", "℃", "ºc", "degc", "deg c", "° c"), "degC"),
    **dict.fromkeys(("°f", "degf"), "degF"),
    **dict.fromkeys(("%rh", "% rh"), "%"),
}
_TO_CELSIUS = {"degC": (1.0, 0.0), "K": (1.0, -273.15), "degF": (5 / 9, -160 / 9)}


class QuantityError(ValueError):
    """Text that is not a quantity of the expected kind."""


def split(text: str) -> tuple[float, str]:
    """The number in `text` and its unit, which is empty if there is none."""
    match = _QUANTITY.fullmatch(text.replace("−", "-").strip())
    if not match:
        raise QuantityError(f"{text!r} does not start with a number")
    if _THOUSANDS_OR_DECIMAL.fullmatch(match[1]):
        raise QuantityError(f"the comma in {text!r} could mark thousands or decimals; use a point")
    number = float(match[1].replace(",", "."))
    if not math.isfinite(number):
        raise QuantityError(f"{text!r} is too large")
    return number, spelling(match[2])


def spelling(unit: str) -> str:
    """The one spelling used here for a unit that people write in several ways."""
    unit = unit.strip().replace("µ", "u").replace("μ", "u")
    return {"mw": "mW", "pw": "pW"}.get(unit) or _SPELLINGS.get(unit.lower(), unit)


def parse(text: object, unit: str) -> float:
    """`text` in `unit`. "degC" is a temperature, "K" a difference, "1" a relative change."""
    number, given = split(str(text))
    if not given:
        example = {"1": "%", "degC": "°C"}.get(unit, unit)
        raise QuantityError(f'{text} has no unit; write it in quotes, such as "{text} {example}"')
    return convert(number, given, unit)


def convert(number: float, given: str, unit: str) -> float:
    given = spelling(given)
    try:
        return number if given == unit else _convert(number, given, unit)
    except OverflowError:
        raise QuantityError(f"{number:g} {given} is too large") from None


def _convert(number: float, given: str, unit: str) -> float:
    if given in ("MW", "PW"):
        raise QuantityError(f"{given} is not {given[0].lower()}W; write {given[0].lower()}W")
    if unit == "dBm":
        watts = convert(number, given, "W")
        if watts <= 0:
            raise QuantityError(f"{number:g} {given} is not a positive power")
        return decibels.w_to_dbm(watts)
    if given == "dBm" and _scale("W", unit):
        return convert(decibels.dbm_to_w(number), "W", unit)
    if (given, unit) == ("dB", "1"):
        return decibels.db_to_fraction(number)
    if unit == "dB" and given in ("%", "ppm") and convert(number, given, "1") > -1:
        return decibels.fraction_to_db(convert(number, given, "1"))
    if unit == "degC" and given in _TO_CELSIUS:
        slope, offset = _TO_CELSIUS[given]
        return number * slope + offset
    scale = None if unit == "degC" else _scale(given, unit)
    if scale is None:
        wanted = {"1": "%, ppm or dB", "degC": "°C"}.get(unit, unit)
        raise QuantityError(f"{given!r} is not a unit that converts to {wanted}")
    return number * scale


@lru_cache(maxsize=512)
def _scale(given: str, unit: str) -> float | None:
    if not _UNIT.fullmatch(given) or "dBm" in given or ("dB" in given) != ("dB" in unit):
        return None
    try:
        scale = _registry().Quantity(1.0, _linear(given)).to(_linear(unit)).magnitude
    except Exception:  # pint's parser raises many unrelated types for odd text
        return None
    return float(f"{scale:.15g}")  # 1 um is 1000 nm, not 999.9999999999999


def _linear(unit: str) -> str:
    """`unit` with the parts that pint would treat as offsets or logarithms made plain scales."""
    unit = re.sub(r"°C|degC", "kelvin", re.sub(r"°F|degF", "delta_degF", unit))
    return re.sub(r"^/", "1/", unit.replace("dB", "percent")) if unit != "1" else "dimensionless"


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
