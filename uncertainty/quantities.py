"""Turns what users type, such as "-7 dBm", into a float in a chosen unit.

pint supplies scale factors only. Decibels and temperatures are handled here, because pint reads
0.05 dB as a ratio and a difference of 0.1 °C as 273.25 K.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from uncertainty import decibels

MAX_TEXT = 200  # characters in one quantity

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_UNIT = re.compile(
    r"(?!.*[⁰¹²³⁴-⁹]{2})(?:[^\W\d]|[%‰°⁻/*·() ]|(?:\^|\*\*)-?\d(?![\d^]|\*\*)|^1(?= ?/)){1,40}"
)
_PLAIN = {
    **{wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)},  # as East Asian keyboards type
    **dict.fromkeys(map(ord, "−–‐‑"), ord("-")),
    **dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), ord(" ")),
}
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPELLINGS = {
    **{unit.lower(): unit for unit in ("dB", "dBm", "dB/km", "nm", "um", "km", "hPa")},
    **{unit.lower(): unit for unit in ("W", "uW", "nW", "ppm", "deg", "rad", "min")},
    **dict.fromkeys(("°", "º"), "deg"),
    **dict.fromkeys(("°c", "℃", "ºc", "degc", "deg c", "° c"), "degC"),
    **dict.fromkeys(("°f", "degf"), "degF"),
    **dict.fromkeys(("%rh", "% rh"), "%"),
}
_TO_CELSIUS = {
    **dict.fromkeys(("degC", "C"), (1.0, 0.0)),
    "K": (1.0, -273.15),
    "degF": (5 / 9, -160 / 9),
}
# What capitals make of mW, pW, µW, mm and pm. Nothing on an optical bench is that large.
_CAPITALS = {"MW": "mW", "PW": "pW", "\u039cW": "µW", "Mm": "mm", "Pm": "pm"}


class QuantityError(ValueError):
    """Text that is not a quantity of the expected kind."""


def plain(text: str) -> str:
    """`text` with ASCII in place of typographic minus signs, spaces and full-width forms."""
    return text.translate(_PLAIN).strip()


def split(text: str) -> tuple[float, str]:
    """The number in `text` and its unit, which is empty if there is none."""
    if len(text) > MAX_TEXT:
        raise QuantityError(f"{text[:20]!r}… is longer than the limit of {MAX_TEXT} characters")
    match = _QUANTITY.fullmatch(plain(text))
    if not match:
        raise QuantityError(f"{text!r} does not start with a number")
    if _THOUSANDS_OR_DECIMAL.fullmatch(match[1]):
        raise QuantityError(f"the comma in {text!r} could mark thousands or decimals; use a point")
    number = float(match[1].replace(",", "."))
    if not math.isfinite(number):
        raise QuantityError(f"{text!r} is too large")
    if not number and re.match(r"[^eE]*[1-9]", match[1]):
        raise QuantityError(f"{text!r} is too small")
    return number, spelling(match[2])


def spelling(unit: str) -> str:
    """The one spelling used here for a unit that people write in several ways."""
    unit = plain(unit).replace("µ", "u").replace("μ", "u")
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
    with suppress(OverflowError):
        if math.isfinite(converted := number if given == unit else _convert(number, given, unit)):
            return converted
    raise QuantityError(f"{number:g} {given} is too large")


def _convert(number: float, given: str, unit: str) -> float:
    if meant := _CAPITALS.get(given):
        raise QuantityError(f"{given} is not {meant}; if {meant} is meant, write it so")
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
    try:
        have, want = base_units(given), base_units(unit)
    except QuantityError:
        return None
    if have[1] != want[1]:
        return None
    return float(f"{have[0] / want[0]:.15g}")  # 1 um is 1000 nm, not 999.9999999999999


@lru_cache(maxsize=512)
def base_units(unit: str) -> tuple[float, Mapping[str, float]]:
    """The size of `unit` in base units, and their powers. Angles and dB count as base units."""
    if unit in ("", "1"):
        return 1.0, {}
    # Offsets and logarithms become plain scales; `bit` is a base unit that nothing else uses.
    linear = re.sub(r"°C|degC", "kelvin", re.sub(r"°F|degF", "delta_degF", unit))
    linear = re.sub(r"^/", "1/", re.sub(r"\bdB\b", "bit", linear))
    if _UNIT.fullmatch(unit):
        with suppress(Exception):  # pint's parser raises many unrelated types for odd text
            zero, one = (_registry().Quantity(x, linear).to_base_units() for x in (0.0, 1.0))
            if zero.magnitude == 0 < one.magnitude < math.inf:
                powers = one.unit_items()
                return one.magnitude, {"dB" if b == "bit" else _symbol(b): n for b, n in powers}
    raise QuantityError(f"{unit!r} is not a known unit")


def _symbol(base: str) -> str:
    return str(_registry().get_symbol(base))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
