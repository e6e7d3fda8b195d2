"""The simulated OSA's true deviations, fully settled and for unpolarized light.

The cumulative figures have none: they count the offset more than once by definition.
"""

import math
from dataclasses import replace
from typing import Any

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench
from simulators.part import ROOM_C

_THREE_DB_OVER_HALF = (0.3 / math.log10(2)) ** 0.25  # the two widths of the simulated slit


def _osa(bench: SimulatedBench) -> Any:
    return bench.of_kind("osa")[0]


def power(bench: SimulatedBench, result: Result, **instead: float) -> float:
    at: dict[str, Any] = {"temperature_c": ROOM_C, **result.at, **instead}
    conditions = at["wavelength_nm"], at["level_dbm"], at["temperature_c"]
    return float(_osa(bench).power_deviation(*conditions))


def non_linearity(bench: SimulatedBench, result: Result) -> float:
    reference = power(bench, result, level_dbm=result.at["reference_level_dbm"])
    return (1 + power(bench, result)) / (1 + reference) - 1


def power_with_temperature(bench: SimulatedBench, result: Result) -> float:
    reference = power(bench, result, temperature_c=result.at["reference_temperature_c"])
    return (1 + power(bench, result)) / (1 + reference) - 1


def polarization(bench: SimulatedBench, result: Result) -> float:
    swing = float(_osa(bench).polarization_at(result.at["wavelength_nm"]))
    return swing if result.at["end"] == "highest" else -swing


def wavelength(bench: SimulatedBench, result: Result) -> float:
    conditions = result.at["wavelength_nm"], result.at.get("temperature_c", ROOM_C)
    return float(_osa(bench).wavelength_deviation_nm(*conditions))


def resolution(bench: SimulatedBench, result: Result) -> float:
    """Without the ripple, which is the display's error and not the slit's (5.2.2, note 1)."""
    return float((1 + _osa(bench).resolution_error) * _THREE_DB_OVER_HALF - 1)


def _conditions(result: Result) -> list[Result]:
    """A sum's result at each condition that was tested."""
    return [replace(result, at=at) for at in result.at["tested"]]


def net_power(bench: SimulatedBench, result: Result) -> list[float]:
    return [
        (1 + power(bench, each)) * (1 + (polarization(bench, each) if "end" in each.at else 0)) - 1
        for each in _conditions(result)
    ]


TRUTHS: dict[str, Truth] = {
    "osa-resolution": resolution,
    "osa-power-reference": power,
    "osa-power-wavelength-point": power,
    "osa-power-polarization-point": polarization,
    "osa-power-linearity-point": non_linearity,
    "osa-power-temperature-point": power_with_temperature,
    "osa-power-temperature-hysteresis": lambda bench, result: 0.0,
    "osa-power-net": net_power,
    "osa-wavelength-reference": wavelength,
    "osa-wavelength-dependence-point": wavelength,
    "osa-wavelength-temperature-point": wavelength,
    "osa-wavelength-temperature-hysteresis": lambda bench, result: 0.0,
    "osa-wavelength-net": lambda bench, result: [wavelength(bench, e) for e in _conditions(result)],
}
