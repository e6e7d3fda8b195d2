"""Puts a hand-worked instrument's requests to the operator, until the answer is a reading."""

import math
from collections.abc import Callable

from drivers.errors import DoubtfulReading
from drivers.request import Request
from sequencer.prompts import Prompt
from uncertainty.decibels import w_to_dbm
from uncertainty.quantities import convert, split

SURPRISE_DB = 6.0
MAX_TRIES = 10  # then the instrument is taken to show no usable reading

_SYMBOLS = {"degC": "°C"}


def carry_out(request: Request, ask: Callable[[Prompt], str], expected_dbm: float | None) -> float:
    """The reading, or NaN if none is wanted. A power far from `expected_dbm` is typed twice."""
    if request.unit is None:
        ask(Prompt(request.text, action=request.action))
        return math.nan
    symbol = _SYMBOLS.get(request.unit, request.unit)
    question = request.text + (
        ", with its unit (dBm, mW …)." if symbol == "W" else f", in {symbol}."
    )
    objection, doubted = "", False
    for _ in range(MAX_TRIES):
        typed = ask(Prompt(objection + question, wants_text=True, action=request.action))
        try:
            reading = _reading(typed, request.unit, request.limits)
        except ValueError as error:
            objection = f"That was not taken: {error}. "
            continue
        if doubted or request.unit != "W" or expected_dbm is None:
            return reading
        if reading > 0 and abs(w_to_dbm(reading) - expected_dbm) <= SURPRISE_DB:
            return reading
        objection, doubted = (
            f"{typed} is far from the {expected_dbm:.1f} dBm sent; check it. ",
            True,
        )
    raise DoubtfulReading(f"{request.text}: no usable reading was typed in {MAX_TRIES} tries.")


def _reading(typed: str, unit: str, limits: tuple[float, float]) -> float:
    number, given = split(typed.replace(",", "."))  # nobody types thousands marks at a prompt
    if not given and unit == "W":
        raise ValueError(f"{typed} has no unit")
    if not limits[0] <= (reading := convert(number, given or unit, unit)) <= limits[1]:
        symbol = _SYMBOLS.get(unit, unit)
        raise ValueError(f"{typed} is outside {limits[0]:g} to {limits[1]:g} {symbol}")
    return reading
