"""The units of a model's quantities, and the check that its expression respects them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from uncertainty.arithmetic import on_floats
from uncertainty.errors import ModelError
from uncertainty.quantities import QuantityError, base_units, spelling

Powers = Mapping[str, float]

THERMODYNAMIC_K = 100.0  # a value in kelvins above this is a temperature, not a difference

DECIBELS = {"dB": 1.0}
_DIFFERENCES = {"dBm": "dB", "degC": "K"}
_VERBS = {"+": "add", "-": "subtract", "min": "compare", "max": "compare"}


@dataclass(frozen=True)
class Unit:
    """A model is evaluated in base units. dB is one of them, and °C is the size of a kelvin."""

    symbol: str = "1"
    scale: float = 1.0
    powers: Powers = field(default_factory=dict)
    per_celsius: bool = False  # of a coefficient that is meant for a temperature as written in °C

    @classmethod
    def named(cls, symbol: str) -> "Unit":
        if (symbol := spelling(symbol) or "1") == "degF":
            raise QuantityError("a budget takes temperatures in °C or K")
        scale, powers = base_units(_DIFFERENCES.get(symbol, symbol))
        per_celsius = powers.get("K", 0) < 0 and ("°C" in symbol or "degC" in symbol)
        return cls(symbol, scale, {b: n for b, n in powers.items() if b != "rad"}, per_celsius)

    @property
    def difference(self) -> "Unit":
        """The unit of an uncertainty: that of a level in dBm is in dB."""
        return replace(self, symbol=_DIFFERENCES.get(self.symbol, self.symbol))

    def per(self, other: "Unit") -> "Unit":
        above, below = self.difference.symbol, other.difference.symbol
        symbol = above if below == "1" else f"{above}/{below if below.isalpha() else f'({below})'}"
        powers = _product(self.powers, other.powers, -1)
        return Unit(symbol, self.scale / other.scale, powers, other.symbol == "degC")


@dataclass(frozen=True)
class Checked:
    """A value in base units, with what is known of its unit, on its way through an expression."""

    value: float
    powers: Powers = field(default_factory=dict)
    exact: bool = True
    logarithm: bool = False  # a plain number that may stand for decibels

    def fit(self, unit: Unit) -> None:
        """Raises unless this can be stated in `unit`."""
        if self.logarithm and unit.powers == DECIBELS:
            return
        if self.powers != unit.powers:
            raise ModelError(
                f"the model gives {_shown(self.powers)}, which does not convert to the "
                f"measurand's unit, {unit.symbol}{_about_levels(self.powers, unit.powers)}"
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
            return Checked(0.0, powers, logarithm=a.logarithm or b.logarithm)
        case "*" | "/":
            powers = _product(a.powers, b.powers, 1 if operation == "*" else -1)
            return Checked(0.0, powers, logarithm=not powers and (a.logarithm or b.logarithm))
        case "neg" | "abs":
            return a
        case "sqrt":
            return Checked(0.0, _product({}, a.powers, 0.5))
        case "pow":
            _need_plain("an exponent", b, decibels=True)
            if a.powers and not b.exact:
                raise ModelError(f"a quantity in {_shown(a.powers)} needs a constant exponent")
            return Checked(0.0, _product({}, a.powers, b.value))
    _need_plain(f"the argument of {operation}", a, decibels=operation == "exp")
    return Checked(0.0, logarithm="log" in operation)


def _common(operation: str, a: Checked, b: Checked) -> Powers:
    for one, other in ((a, b), (b, a)):
        is_zero = not other.powers and other.exact and other.value == 0
        in_decibels = one.powers == DECIBELS and other.logarithm
        if one.powers == other.powers or is_zero or in_decibels:
            return one.powers
    hint = ". A constant with a unit is an input with only a value"
    hint = _about_levels(a.powers, b.powers) if a.powers and b.powers else hint
    verb = _VERBS.get(operation, "combine")
    raise ModelError(f"it cannot {verb} {_shown(a.powers)} and {_shown(b.powers)}{hint}")


def _about_levels(*powers: Powers) -> str:
    if not any("dB" in each for each in powers):
        return ""
    return (
        ". A sum or difference of levels is in dB, and a level that is multiplied or divided is a "
        'power. `unit = "mW"` makes an input in dBm a power throughout'
    )


def _need_plain(what: str, number: Checked, *, decibels: bool) -> None:
    if number.powers and not (decibels and number.powers == DECIBELS):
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
