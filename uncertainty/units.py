"""The units of a model's quantities, and the check that its expression respects them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from uncertainty.arithmetic import on_floats
from uncertainty.errors import ModelError
from uncertainty.quantities import QuantityError, base_units, spelling

Powers = Mapping[str, float]

THERMODYNAMIC_K = 100.0  # a value in kelvins above this is a temperature, not a difference

_DECIBELS = {"dB": 1.0}
_DIFFERENCES = {"dBm": "dB", "degC": "K"}
_VERBS = {"+": "add", "-": "subtract", "min": "compare", "max": "compare"}


@dataclass(frozen=True)
class Unit:
    """A model is evaluated in base units. dB is one of them, and °C is the size of a kelvin."""

    symbol: str = "1"
    scale: float = 1.0
    powers: Powers = field(default_factory=dict)

    @classmethod
    def named(cls, symbol: str) -> "Unit":
        if (symbol := spelling(symbol) or "1") == "degF":
            raise QuantityError("a budget takes temperatures in °C or K")
        scale, powers = base_units(_DIFFERENCES.get(symbol, symbol))
        return cls(symbol, scale, {base: n for base, n in powers.items() if base != "rad"})

    @property
    def difference(self) -> "Unit":
        """The unit of an uncertainty: that of a level in dBm is in dB."""
        return replace(self, symbol=_DIFFERENCES.get(self.symbol, self.symbol))

    def per(self, other: "Unit") -> "Unit":
        above, below = self.difference.symbol, other.difference.symbol
        symbol = above if below == "1" else f"{above}/{below if below.isalpha() else f'({below})'}"
        return Unit(symbol, self.scale / other.scale, _product(self.powers, other.powers, -1))


@dataclass(frozen=True)
class Checked:
    """A value in base units, with what is known of its unit, on its way through an expression."""

    value: float
    powers: Powers = field(default_factory=dict)
    exact: bool = True
    # The net count of values in °C or dBm in it, whose zero is a convention. A difference has none.
    origins: float = 0.0
    logarithm: bool = False  # a plain number that may stand for decibels

    @classmethod
    def of(cls, value: float, unit: Unit, *, exact: bool) -> "Checked":
        has_origin = unit.symbol == "dBm" or (unit.symbol == "degC" and value != 0)
        return cls(value * unit.scale, unit.powers, exact, float(has_origin))

    def fit(self, unit: Unit) -> None:
        """Raises unless this can be stated in `unit`."""
        if self.logarithm and unit.powers == _DECIBELS:
            return
        if self.powers != unit.powers:
            hint = (
                '. A model in dB stays in dB; `unit = "mW"` makes an input in dBm linear'
                if "dB" in {*self.powers, *unit.powers}
                else ""
            )
            raise ModelError(
                f"the model gives {_shown(self.powers)}, which does not convert to the "
                f"measurand's unit, {unit.symbol}{hint}"
            )
        has_origin = abs(self.origins) > 1e-9
        if self.powers == _DECIBELS:
            if has_origin != (unit.symbol == "dBm") or round(self.origins) not in (0, 1):
                raise ModelError(
                    f"the levels do not add up to a result in {unit.symbol}: "
                    "dBm − dBm is in dB, and dBm + dB is in dBm"
                )
        elif has_origin and unit.symbol != "degC" and "dB" not in self.powers:
            raise ModelError(
                "the result depends on whether a value in °C is a temperature or a difference. "
                "Write it in K, as whichever is meant"
            )


def on_checked(operation: str, arguments: Sequence[Checked]) -> Checked:
    result = _unit_of(operation, arguments[0], arguments[-1])
    values = [each.value for each in arguments]
    try:
        value = on_floats(operation, values)
    except (ArithmeticError, ValueError) as error:
        numbers = [f"{each:g}" for each in values]
        written = (
            f"{operation}({', '.join(numbers)})"
            if operation[0].isalpha()
            else f" {operation} ".join(numbers)
        )
        outcome = "too large" if isinstance(error, OverflowError) else "not defined"
        raise ModelError(f"at the inputs' values it needs {written}, which is {outcome}") from None
    return replace(result, value=value, exact=all(each.exact for each in arguments))


def _unit_of(operation: str, a: Checked, b: Checked) -> Checked:
    match operation:
        case "+" | "-" | "min" | "max" | "hypot" | "atan2":
            powers = _common(operation, a, b)
            if operation == "atan2":
                return Checked(0.0)
            sign = {"+": 1, "-": -1}.get(operation, 0)
            either = not powers and (a.logarithm or b.logarithm)
            origins = a.origins + sign * b.origins
            if powers and (a.logarithm or b.logarithm):  # it may be a level or a ratio
                return Checked(0.0, powers, logarithm=True)
            return Checked(0.0, powers, origins=origins, logarithm=either)
        case "*" | "/":
            powers = _product(a.powers, b.powers, 1 if operation == "*" else -1)
            logarithm = not powers and (a.logarithm or b.logarithm)
            return Checked(0.0, powers, origins=_origins(operation, a, b), logarithm=logarithm)
        case "neg":
            return replace(a, origins=-a.origins)
        case "abs":
            return a
        case "sqrt":
            return Checked(0.0, _product({}, a.powers, 0.5), origins=a.origins)
        case "pow":
            _need_plain("an exponent", b, decibels=True)
            if a.powers and not b.exact:
                raise ModelError(f"a quantity in {_shown(a.powers)} needs a constant exponent")
            return Checked(0.0, _product({}, a.powers, b.value), origins=a.origins)
    _need_plain(f"the argument of {operation}", a, decibels=operation == "exp")
    return Checked(0.0, origins=0.0 if a.powers else a.origins, logarithm="log" in operation)


def _common(operation: str, a: Checked, b: Checked) -> Powers:
    for one, other in ((a, b), (b, a)):
        is_zero = not other.powers and other.exact and other.value == 0
        in_decibels = one.powers == _DECIBELS and other.logarithm
        if one.powers == other.powers or is_zero or in_decibels:
            return one.powers
    hint = "" if a.powers and b.powers else ". A constant with a unit is an input with only a value"
    verb = _VERBS.get(operation, "combine")
    raise ModelError(f"it cannot {verb} {_shown(a.powers)} and {_shown(b.powers)}{hint}")


def _origins(operation: str, a: Checked, b: Checked) -> float:
    if not (a.origins or b.origins):
        return 0.0
    if not (b.powers or b.origins):
        return a.origins * b.value if operation == "*" else a.origins / (b.value or math.inf)
    if operation == "*" and not (a.powers or a.origins):
        return a.value * b.origins
    # A coefficient per kelvin or per dB is meant for the number as it is written.
    is_coefficient = any(x.powers.get(base, 0) < 0 for x in (a, b) for base in ("K", "dB"))
    in_decibels = "dB" in a.powers or "dB" in b.powers
    return 0.0 if in_decibels or (operation == "*" and is_coefficient) else 1.0


def _need_plain(what: str, number: Checked, *, decibels: bool) -> None:
    if number.powers and not (decibels and number.powers == _DECIBELS):
        raise ModelError(
            f"{what} must be a plain number, but is in {_shown(number.powers)}. "
            "Divide it by an input with that unit"
        )


def _product(a: Powers, b: Powers, exponent: float) -> Powers:
    """Of `a` and `b` to the power of `exponent`."""
    summed = {base: round(a.get(base, 0) + exponent * b.get(base, 0), 9) for base in {**a, **b}}
    return {base: n for base, n in summed.items() if n}


def _shown(powers: Powers) -> str:
    for symbol in ("W", "V", "Ω", "Pa", "J", "Hz"):
        if powers == base_units(symbol)[1]:
            return symbol
    parts = (base if n == 1 else f"{base}^{n:g}" for base, n in powers.items())
    return "·".join(parts) or "a plain number"
