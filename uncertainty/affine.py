"""Levels in dBm and temperatures in °C, whose zero is a convention, inside a model.

They may be added and subtracted as written. For anything else the conversion is written into the
expression, so first order, second order and Monte Carlo all evaluate the same converted model.
Where a model can be read in two ways, it is refused.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from uncertainty.errors import ModelError
from uncertainty.expression import Expression, Step
from uncertainty.quantities import base_units
from uncertainty.units import DECIBELS, THERMODYNAMIC_K, Checked, Unit, on_checked

_ZERO_CELSIUS_K = 273.15
_KELVINS = {"K": 1.0}

# Whatever meets one of these in a product is a thermodynamic temperature (CODATA 2018).
_THERMODYNAMIC = (
    (1.380649e-23, "J/K"),  # Boltzmann
    (8.617333e-5, "V/K"),  # the same, over the elementary charge
    (8.314463, "J/(mol*K)"),  # molar gas constant
    (5.670374e-8, "W/(m^2*K^4)"),  # Stefan-Boltzmann
    (1.438777e-2, "m*K"),  # second radiation constant
    (2.897772e-3, "m*K"),  # Wien
)
_LEVELS_UNCLEAR = (
    "it is unclear whether the values in dBm are meant as levels or as powers. For powers, give "
    'those inputs `unit = "mW"`. For levels, scale only their differences, or make each difference '
    "a measurand in dB first"
)
_CELSIUS_UNCLEAR = (
    "the result depends on whether a value in °C is a temperature or a difference. "
    "Write it in K, as whichever is meant, or subtract a reference temperature from it"
)


@dataclass(frozen=True)
class _Part:
    """A part of an expression: its value and unit, and the steps that compute it."""

    checked: Checked
    steps: tuple[Step, ...]
    origins: float = 0.0  # the net count of values in dBm or °C in it; a difference has none
    zeros: float = 0.0  # the same for values of 0 °C, which are usually corrections
    several: bool = False  # more than one level went into it
    scaled: bool = False  # a level or temperature in it was multiplied by a plain number
    per_celsius: bool = False
    has_celsius: bool = False  # something in it is on the Celsius scale

    @property
    def is_level(self) -> bool:
        return self.checked.powers == DECIBELS and not _is(self.origins, 0)

    @property
    def is_celsius(self) -> bool:
        return self.checked.powers == _KELVINS and not (_is(self.origins, 0) and self.zeros <= 0)


_Factor = tuple[_Part, float]  # with its exponent
_Product = tuple[_Factor, ...]  # held back until it is whole, since any factor may decide


class Quantities:
    """The names that a model may use. Each measurand joins them once it is converted."""

    def __init__(self) -> None:
        self._known: dict[str, _Product] = {}

    @property
    def names(self) -> Mapping[str, object]:
        return self._known

    def add(self, name: str, value: float, unit: Unit, *, exact: bool) -> None:
        is_zero = unit.symbol == "degC" and value == 0
        part = _Part(
            Checked(value * unit.scale, unit.powers, exact),
            (Step("name", name),),
            origins=float(unit.symbol in ("dBm", "degC") and not is_zero),
            zeros=float(is_zero),
            per_celsius=unit.per_celsius,
            has_celsius="degC" in unit.symbol or "°C" in unit.symbol,
        )
        self._known[name] = ((part, 1),)

    def converted(self, name: str, expression: Expression, unit: Unit) -> Expression:
        """The expression with its conversions, giving `unit` in base units. Raises ModelError."""
        whole = expression.evaluate(self._known, lambda x: ((_number(x), 1),), _operate)
        result = _in_unit(_multiplied(whole), unit)
        origins = float(unit.symbol == "dBm") if unit.powers == DECIBELS else result.origins
        checked = replace(result.checked, powers=unit.powers)
        if unit.powers:
            checked = replace(checked, logarithm=False)
        named = _Part(
            checked, (Step("name", name),), origins, result.zeros, has_celsius=result.has_celsius
        )
        self._known.setdefault(name, ((named, 1),))
        return Expression(expression.text, result.steps)


def _operate(operation: str, arguments: Sequence[_Product]) -> _Product:
    first, last = arguments[0], arguments[-1]
    if operation in ("*", "/"):
        return (*first, *((part, n if operation == "*" else -n) for part, n in last))
    if operation == "neg" and len(first) > 1:
        return ((_number(-1), 1), *first)
    if operation in ("pow", "exp"):
        base = _multiplied(first) if operation == "pow" else _number(math.e)
        exponent = _exponent(base, last)
        if operation == "exp":
            return ((_applied("exp", exponent), 1),)
        if base.is_celsius and exponent.checked.exact and not exponent.checked.powers:
            return ((base, exponent.checked.value),)
        return ((_applied("pow", _linear(base), exponent), 1),)
    if operation == "sqrt" and len(first) == 1 and first[0][0].is_celsius:
        return ((first[0][0], first[0][1] / 2),)
    parts = [_multiplied(each, in_sum=operation in ("+", "-")) for each in arguments]
    if operation in ("+", "-", "min", "max"):
        return ((_joined(operation, *parts), 1),)
    if operation == "neg":
        (a,) = parts
        negated = replace(_applied("neg", a), origins=-a.origins, zeros=-a.zeros)
        return (
            (replace(negated, several=a.several, scaled=a.scaled, per_celsius=a.per_celsius), 1),
        )
    return ((_applied(operation, *map(_linear, parts)), 1),)


def _joined(operation: str, a: _Part, b: _Part) -> _Part:
    """A sum, a difference, or the choice of one of two."""
    if a.checked.powers == b.checked.powers == _watts() and a.scaled and b.scaled:
        raise ModelError(_LEVELS_UNCLEAR)  # such as a / 2 + b / 2
    if (a.is_level or b.is_level) and _watts() in (a.checked.powers, b.checked.powers):
        if a.scaled or b.scaled:
            raise ModelError(_LEVELS_UNCLEAR)  # such as 2 * a - b
        a, b = _linear(a), _linear(b)
    sign = {"+": 1, "-": -1}.get(operation, 0)
    result = _applied(operation, a, b)
    if not sign and a.is_level != b.is_level:
        raise ModelError(f"{operation} cannot compare a level in dBm with a figure that is none")
    if not sign and b.origins and not a.origins:
        a, b = b, a
    return replace(
        result,
        origins=a.origins + sign * b.origins,
        zeros=a.zeros + sign * b.zeros,
        several=a.several or b.several or bool(sign and a.is_level and b.is_level),
        scaled=a.scaled or b.scaled,
    )


def _exponent(base: _Part, product: _Product) -> _Part:
    """10^(L / 10) is how a model itself makes a level linear, so there the level stays as it is."""
    if not any(part.is_level for part, _ in product):
        return _linear(_multiplied(product))
    if (scaled := _weighted(product)) and base.checked.exact and base.checked.value > 0:
        per_decade = abs(scaled.origins * math.log10(base.checked.value))
        if any(math.isclose(per_decade, each, rel_tol=1e-3) for each in (0.1, 0.05)):
            return scaled
    raise ModelError("a level in dBm can be an exponent only as in 10^(L / 10)")


def _multiplied(product: _Product, *, in_sum: bool = False) -> _Part:
    if len(product) == 1 and product[0][1] == 1:
        return product[0][0]
    if any(part.is_celsius for part, _ in product):
        if weighted := _weighted(product):
            return weighted
        product = _with_temperatures(product, in_sum=in_sum)
    levels = [part for part, _ in product if part.is_level]
    is_sum = bool(levels) and levels[0].several and not _is(levels[0].origins, 1)
    if is_sum and (mean := _weighted(product)):
        return mean
    gaps = {n > 0 for part, n in product if part.several and not part.is_level}
    if len(gaps) > 1:  # (P1 - dark) / (P2 - dark) subtracts powers, and a slope subtracts levels
        raise ModelError(_LEVELS_UNCLEAR)
    result = _folded([(_as_power(part) if part.is_level else part, n) for part, n in product])
    plain = sum(bool(part.checked.powers) for part, _ in product) == 1
    return replace(
        result,
        scaled=plain and any(part.is_level or part.scaled for part, _ in product),
        several=plain and bool(gaps),
        per_celsius=any(part.per_celsius for part, _ in product),
    )


def _weighted(product: _Product) -> _Part | None:
    """One level or temperature times plain constants, as written. None for any other product."""
    affine = [(part, n) for part, n in product if part.is_level or part.is_celsius]
    others = [(part, n) for part, n in product if not (part.is_level or part.is_celsius)]
    if len(affine) != 1 or affine[0][1] != 1 or any(part.checked.powers for part, _ in others):
        return None
    part, result = affine[0][0], _folded(product)
    if any(each.per_celsius for each, _ in others):  # the slope of a line in °C
        return result
    if part.origins and not all(each.checked.exact for each, _ in others):
        return None
    weight = _folded(others).checked.value if others else 1.0
    return replace(
        result,
        origins=weight * part.origins,
        zeros=weight * part.zeros,
        several=part.several,
        scaled=True,
    )


def _with_temperatures(product: _Product, *, in_sum: bool) -> _Product:
    """Each value in °C in kelvins, or counted from 0 °C where a coefficient is meant for that."""
    temperatures = [(part, n) for part, n in product if part.is_celsius]
    constants = [part for part, _ in product if _is_thermodynamic(part.checked)]
    coefficients = [
        (part, n)
        for part, n in product
        if part.checked.powers.get("K", 0) * n < 0 and not part.is_celsius and part not in constants
    ]
    if constants and not coefficients:
        divisors = [p.checked.value for p, n in product if n == -1 and not p.checked.powers]
        return tuple((_in_kelvins(p, divisors) if p.is_celsius else p, n) for p, n in product)
    per_kelvin = -sum(part.checked.powers["K"] * n for part, n in coefficients)
    balanced = min(n for _, n in temperatures) > 0 and sum(n for _, n in temperatures) <= per_kelvin
    # 1 + α t and a + b t in dB are corrections, which count from 0 °C.
    relative = in_sum and all({*part.checked.powers} <= {"K", "dB"} for part, _ in coefficients)
    meant = relative or all(part.per_celsius for part, _ in coefficients)
    differences = all(_is(t.origins, 0) or _is(t.origins, -t.zeros) for t, _ in temperatures)
    if constants or not balanced or not (meant or differences):
        raise ModelError(_CELSIUS_UNCLEAR)
    return product


def _is_thermodynamic(constant: Checked) -> bool:
    return any(
        math.isclose(constant.value, value * base_units(unit)[0], rel_tol=0.005)
        and constant.powers == base_units(unit)[1]
        for value, unit in (_THERMODYNAMIC if "K" in constant.powers else ())
    )


def _in_unit(result: _Part, unit: Unit) -> _Part:
    if result.is_level and unit.powers == _watts():
        result = _as_power(result)
    elif unit.symbol == "dBm" and result.checked.powers == _watts():
        milliwatts = _applied("/", result, _number(*base_units("mW")))
        return _applied("*", _number(10), _applied("log10", milliwatts))
    result.checked.fit(unit)
    if unit.powers == DECIBELS:
        wanted = float(unit.symbol == "dBm")  # a logarithm may itself be a level
        if not any(_is(result.origins, wanted - n) for n in (0, 1)[: 1 + result.checked.logarithm]):
            raise ModelError(
                f"the levels do not add up to a result in {unit.symbol}: "
                "dBm − dBm is in dB, and dBm + dB is in dBm"
            )
    elif unit.symbol != "degC":
        if not _is(result.origins, 0):
            raise ModelError(_CELSIUS_UNCLEAR)
    elif result.scaled:
        counts = (result.origins, result.origins + result.zeros)
        if not any(_is(count, n) for count in counts for n in (0, 1)):
            raise ModelError(_CELSIUS_UNCLEAR)
    elif result.checked.value > THERMODYNAMIC_K and not result.has_celsius:
        raise ModelError("the model gives kelvins, which may count from 0 K. State it in K")
    return result


def _linear(part: _Part) -> _Part:
    """As the argument of a function."""
    if part.is_celsius and not _is(part.origins, 0):
        raise ModelError(_CELSIUS_UNCLEAR)
    return _as_power(part) if part.is_level else part


def _as_power(level: _Part) -> _Part:
    if level.scaled or not _is(level.origins, 1):
        raise ModelError(_LEVELS_UNCLEAR)
    ratio = _applied("pow", _number(10), _applied("/", level, _number(10)))
    return _applied("*", ratio, _number(*base_units("mW")))


def _in_kelvins(part: _Part, divisors: Sequence[float]) -> _Part:
    """Of one temperature, or of the sum of several that is divided by their number."""
    counts = (part.origins + part.zeros, part.origins)
    count = next((n for n in (*divisors, 1.0) if any(_is(each, n) for each in counts)), 0.0)
    if count < 1 or part.zeros < 0:
        raise ModelError(_CELSIUS_UNCLEAR)
    kelvins = _applied("+", part, _number(count * _ZERO_CELSIUS_K, _KELVINS))
    return replace(kelvins, has_celsius=False)


def _folded(product: Sequence[_Factor]) -> _Part:
    def raised(part: _Part, n: float) -> _Part:
        return part if abs(n) == 1 else _applied("pow", part, _number(abs(n)))

    def times(result: _Part, factor: _Factor) -> _Part:
        return _applied("*" if factor[1] >= 0 else "/", result, raised(*factor))

    if product[0][1] < 0:
        return reduce(times, product, _number(1))
    return reduce(times, product[1:], raised(*product[0]))


def _applied(operation: str, *parts: _Part) -> _Part:
    steps = (
        *(step for part in parts for step in part.steps),
        Step("operation", operation, len(parts)),
    )
    checked = on_checked(operation, [part.checked for part in parts])
    return _Part(checked, steps, has_celsius=any(part.has_celsius for part in parts))


def _number(value: float, powers: Mapping[str, float] | None = None) -> _Part:
    return _Part(Checked(float(value), powers or {}), (Step("number", repr(float(value))),))


def _watts() -> Mapping[str, float]:
    return base_units("W")[1]


def _is(count: float, whole: float) -> bool:
    return abs(count - whole) < 1e-9
