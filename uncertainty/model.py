"""Measurands as expressions of input quantities: one model for first order and Monte Carlo."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from uncertainty.affine import Quantities
from uncertainty.arithmetic import on_arrays, on_uncertain
from uncertainty.budget import Budget, propagate
from uncertainty.correlation import Correlations, refuse_impossible
from uncertainty.errors import ModelError
from uncertainty.expression import CONSTANTS, Expression
from uncertainty.inputs import Input
from uncertainty.units import THERMODYNAMIC_K, Unit


@dataclass(frozen=True)
class Measurand:
    name: str
    expression: Expression  # of inputs and earlier measurands
    unit: Unit


@dataclass(frozen=True)
class Model:
    """Making one checks its names, units and correlations."""

    measurands: Sequence[Measurand]
    inputs: Mapping[str, Input]
    correlations: Correlations = field(default_factory=dict)
    _converted: list[Expression] = field(default_factory=list, init=False, compare=False)

    def __post_init__(self) -> None:
        refuse_impossible(self.inputs, self.correlations)
        self._refuse_two_temperature_scales()
        known = Quantities()
        for name, each in self.inputs.items():
            known.add(name, each.value, each.unit, exact=not each.u)
        for place, measurand in enumerate(self.measurands):
            try:
                self._refuse_two_meanings(place)
                _refuse_unknown_names(measurand.expression, known.names)
                converted = known.converted(measurand.name, measurand.expression, measurand.unit)
            except ModelError as error:
                raise ModelError(f"the model of {measurand.name}: {error}") from None
            self._converted.append(converted)

    @property
    def uncertain(self) -> dict[str, Input]:
        return {name: each for name, each in self.inputs.items() if each.u > 0}

    def inputs_of(self, measurand: Measurand) -> list[str]:
        """Those that it depends on, also through earlier measurands."""
        needed = set(measurand.expression.names)
        for earlier in reversed(self.measurands[: self.measurands.index(measurand)]):
            if earlier.name in needed and earlier.name not in self.inputs:
                needed.update(earlier.expression.names)
        return [name for name in self.inputs if name in needed]

    def budget(self, measurand: Measurand) -> Budget:
        place, uncertain = self.measurands.index(measurand), self.uncertain
        inputs = {
            name: (uncertain[name].value, uncertain[name].term)
            for name in self.inputs_of(measurand)
            if name in uncertain
        }
        evaluate = partial(self._evaluate, number=float, operate=on_uncertain)
        try:
            budget = propagate(lambda **x: evaluate(x)[place], inputs, self.correlations)
            if not math.isfinite(budget.u + budget.value):
                raise OverflowError
        except (ArithmeticError, ValueError):
            raise ModelError(
                f"the model of {measurand.name}: its uncertainty is too large to compute"
            ) from None
        return budget

    def at(self, values: Mapping[str, Any]) -> list[Any]:
        """Each measurand for arrays of inputs' values; NaN where the model is not defined."""
        import numpy as np

        with np.errstate(all="ignore"):
            return self._evaluate(values, np.float64, on_arrays)

    def _evaluate(
        self,
        values: Mapping[str, Any],
        number: Callable[[float], Any],
        operate: Callable[[str, Sequence[Any]], Any],
    ) -> list[Any]:
        """An input that is not in `values` stands at its estimate."""
        known = {}
        for name, each in self.inputs.items():
            value = values[name] if name in values else number(each.value)
            known[name] = value if each.unit.scale == 1 else value * each.unit.scale
        results = []
        for measurand, expression in zip(self.measurands, self._converted, strict=True):
            result = expression.evaluate(known, number, operate)
            known.setdefault(measurand.name, result)
            results.append(result / measurand.unit.scale)
        return results

    def _refuse_two_meanings(self, place: int) -> None:
        for name in self.measurands[place].expression.names:
            if name in self.inputs and any(name == m.name for m in self.measurands[:place]):
                raise ModelError(f"{name} is both an input and an earlier measurand. Rename one")
            later = any(name == each.name for each in self.measurands[place + 1 :])
            if later and name not in self.inputs:
                raise ModelError(f"it uses {name}, so that measurand must stand before it")

    def _refuse_two_temperature_scales(self) -> None:
        units = [each.unit for each in self.inputs.values()] + [m.unit for m in self.measurands]
        if any(unit.symbol == "degC" for unit in units):
            for name, each in self.inputs.items():
                if (
                    each.unit.symbol != "degC"
                    and each.unit.powers == {"K": 1}
                    and each.value * each.unit.scale > THERMODYNAMIC_K
                ):
                    raise ModelError(
                        f"{name} is a temperature in K, and others are in °C. Use one scale for all"
                    )


def _refuse_unknown_names(expression: Expression, known: Mapping[str, object]) -> None:
    for name in expression.names:
        if name not in known and name not in CONSTANTS:
            by_lower = {each.lower(): each for each in known}
            nearest = difflib.get_close_matches(name.lower(), by_lower, 1)
            hint = f"did you mean {by_lower[nearest[0]]!r}?" if nearest else f"add [inputs.{name}]"
            raise ModelError(f"unknown name {name!r}; {hint}")
