"""SCPI's syntax: long and short forms, optional nodes, numeric suffixes and units."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

METRES = {"": 1.0, "M": 1.0, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9, "PM": 1e-12}
SECONDS = {"": 1.0, "S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9}
DECIBELS = {"": 1.0, "DB": 1.0, "MDB": 1e-3}
WATTS = {"W": 1.0, "WATT": 1.0, "MW": 1e-3, "UW": 1e-6, "NW": 1e-9, "PW": 1e-12}
LEVELS = {"": 1.0, "DBM": 1.0}
PLAIN = {"": 1.0}

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z/]*)")


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        self.code = code
        self.text = text


def forms(word: str) -> str:
    """A pattern for both forms of a word written as manuals do, such as "WAVelength"."""
    short = "".join(letter for letter in word if not letter.islower())
    return f"(?:{re.escape(word.upper())}|{re.escape(short)})"


def header_pattern(header: str) -> re.Pattern[str]:
    """`header` as manuals write it: "[:SOURce#]:WAVelength[:CW|FIXed]?", with # for a number."""

    def node(match: re.Match[str]) -> str:
        words = "|".join(forms(word) for word in match[1].split("|"))
        return f":(?:{words})" + (r"(\d*)" if match[2] else "")

    body = header.removesuffix("?").replace("[", "<").replace("]", ">")
    body = re.sub(r":?([*A-Za-z][\w|]*)(#?)", node, body).replace("<", "(?:").replace(">", ")?")
    return re.compile(body + (r"\?" if header.endswith("?") else ""))


@dataclass(frozen=True)
class Command:
    suffixes: tuple[int | None, ...]
    arguments: Sequence[str]

    def text(self, index: int = 0) -> str:
        if index >= len(self.arguments):
            raise ScpiError(-109, "Missing parameter")
        return self.arguments[index].upper()

    def quantity(self, index: int = 0) -> tuple[float, str]:
        if not (match := _NUMBER.fullmatch(self.text(index))):
            raise ScpiError(-104, "Data type error")
        return float(match[1]), match[2]

    def limit(self, limits: tuple[float, float], index: int = 0) -> float | None:
        """The limit that the argument names, if it is MIN or MAX."""
        word = self.arguments[index].upper() if index < len(self.arguments) else ""
        return {"MIN": limits[0], "MINIMUM": limits[0], "MAX": limits[1], "MAXIMUM": limits[1]}.get(
            word
        )

    def asked(self, present: float, limits: tuple[float, float]) -> float:
        """What a query asks for: a limit, or else the present value."""
        limit = self.limit(limits)
        return present if limit is None else limit

    def number(
        self, limits: tuple[float, float], units: Mapping[str, float] = PLAIN, index: int = 0
    ) -> float:
        if (limit := self.limit(limits, index)) is not None:
            return limit
        number, unit = self.quantity(index)
        if unit not in units:
            raise ScpiError(-131, "Invalid suffix")
        return within(number * units[unit], limits)

    def level_dbm(self, limits: tuple[float, float], bare_unit: str) -> float:
        """A power in dBm or in any multiple of the watt."""
        if (limit := self.limit(limits)) is not None:
            return limit
        number, unit = self.quantity()
        if (unit := unit or bare_unit) in WATTS:
            return within(10 * math.log10(max(number * WATTS[unit], 1e-30) * 1e3), limits)
        if unit != "DBM":
            raise ScpiError(-131, "Invalid suffix")
        return within(number, limits)

    def flag(self, index: int = 0) -> bool:
        return bool(self.choice(("OFF", "ON"), index))

    def choice(self, words: Sequence[str], index: int = 0) -> int:
        """The place in `words` of the argument, given as the word or as that place."""
        given = self.text(index)
        for place, word in enumerate(words):
            if word and (given.removeprefix("+") == str(place) or re.fullmatch(forms(word), given)):
                return place
        raise ScpiError(-224, "Illegal parameter value")


def within(value: float, limits: tuple[float, float]) -> float:
    slack = 1e-9 * max(map(abs, limits))
    if not limits[0] - slack <= value <= limits[1] + slack:
        raise ScpiError(-222, "Data out of range")
    return value


def exponential(value: float, decimals: int = 8) -> str:
    """The form with a three-digit exponent: +1.55000000E-006."""
    mantissa, exponent = f"{value:+.{decimals}E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


def block(data: bytes) -> str:
    return f"#{len(str(len(data)))}{len(data)}{data.decode('latin-1')}"
