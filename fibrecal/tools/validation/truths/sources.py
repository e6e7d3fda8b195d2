"""True errors of sources and wavelength meters, as they are when the run ends."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench
from uncertainty.decibels import fraction_to_db, ratio_to_db

Point = Callable[[SimulatedBench, Result], float]


def _part(bench: SimulatedBench, result: Result) -> Any:
    return bench.part(result.at["device"] or "")


def wavelength_error(bench: SimulatedBench, result: Result) -> float:
    source, nm = _part(bench, result), result.at["wavelength_nm"]
    is_fixed = source.spec.kind == "source"
    return -float(source.wavelength_offset_nm if is_fixed else source.wavelength_error_nm(nm))


def power_error(bench: SimulatedBench, result: Result) -> float:
    source, at = _part(bench, result), result.at
    if source.spec.kind == "laser":
        return -ratio_to_db(source.gain(at["wavelength_nm"], at["level_dbm"]))
    gain = source.power_offset + source.power_drift.at(bench.clock.now() - bench.started)
    return float(at["level_dbm"] - source.power_dbm - fraction_to_db(gain))


def _over_the_range(point: Point, bench: SimulatedBench, result: Result) -> list[float]:
    return [point(bench, replace(result, at=at)) for at in result.at["tested"]]


def half_span(point: Point, bench: SimulatedBench, result: Result) -> float:
    errors = _over_the_range(point, bench, result)
    return (max(errors) - min(errors)) / 2


def spontaneous_emission(bench: SimulatedBench, result: Result) -> float:
    source = _part(bench, result)
    is_fixed = source.spec.kind == "source"
    share = source.spontaneous if is_fixed else source.spontaneous_at(result.at["level_dbm"])
    return ratio_to_db((1 - share) / max(share, 1e-10))


TRUTHS: dict[str, Truth] = {
    "source-wavelength-point": wavelength_error,
    "source-wavelength-absolute": lambda bench, result: max(
        map(abs, _over_the_range(wavelength_error, bench, result))
    ),
    "source-wavelength-relative": partial(half_span, wavelength_error),
    "source-wavelength-repeatability": lambda bench, result: (
        _part(bench, result).backlash_nm + _part(bench, result).seating_nm
    ),
    "source-power-point": power_error,
    "source-power-flatness": partial(half_span, power_error),
    "source-power-linearity": partial(half_span, power_error),
    "source-power-repeatability": lambda bench, result: fraction_to_db(
        _part(bench, result).power_seating
    ),
    "source-side-mode-suppression": lambda bench, result: (
        -ratio_to_db(_part(bench, result).side_mode)
    ),
    "source-spontaneous-emission": spontaneous_emission,
    "wavemeter-calibration": lambda bench, result: _part(bench, result).error_nm(
        result.at["wavelength_nm"]
    ),
}
