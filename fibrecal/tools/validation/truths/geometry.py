"""True factors and biases of the simulated camera, and the true sizes of its artefacts."""

import math
from typing import Any

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench


def _camera(bench: SimulatedBench) -> Any:
    return bench.of_kind("camera")[0]


def _artefact(bench: SimulatedBench, result: Result) -> Any:
    serial = result.at.get("serial") or (result.item or "").rpartition(", ")[2]
    return _camera(bench).artefacts[serial]


def _scale(camera: Any, axes: str = "xy") -> float:
    """Across a fibre's width, about the middle of the field."""
    mean = sum(getattr(camera, f"scale_{axis}") for axis in axes) / len(axes)
    return float(mean * (1 + camera.optics.distortion / 3 * 0.625**2))


def scale(bench: SimulatedBench, result: Result) -> float:
    """Found with a fibre alone, it takes up the bias of that fibre's edge."""
    camera = _camera(bench)
    if "serial" not in result.at:
        return _scale(camera)
    diameter_um = _artefact(bench, result).diameter_um
    return float(_scale(camera) * diameter_um / (diameter_um + 2 * camera.optics.edge_bias_um))


def offset(bench: SimulatedBench, result: Result) -> float:
    """The offset that goes with the scaling factor found, whose error it takes up (6.2.3.1)."""
    camera, diameter_um = _camera(bench), _artefact(bench, result).diameter_um
    raw_um = (diameter_um + 2 * camera.optics.edge_bias_um) / _scale(camera)
    return float(diameter_um - raw_um * result.at["scale"])


def non_circularity_bias(bench: SimulatedBench, result: Result) -> float:
    """What the set would show of a perfect circle, with the scaling factors that were found."""
    camera = _camera(bench)
    stretch = math.log(result.at["scale_ratio"] * camera.scale_y / camera.scale_x)
    return math.hypot(stretch, camera.optics.skew)


def _spacing(bench: SimulatedBench, result: Result) -> float:
    mask = _artefact(bench, result)
    return float(getattr(mask, f"size_{result.name[-1]}_um") * max(1, mask.marks - 1))


TRUTHS: dict[str, Truth] = {
    "geometry-scale": scale,
    "geometry-scale-x": lambda bench, _: _scale(_camera(bench), "x"),
    "geometry-scale-y": lambda bench, _: _scale(_camera(bench), "y"),
    "geometry-offset": offset,
    "geometry-check": lambda *_: 0.0,  # the simulated set does not drift
    "cladding-diameter": lambda *both: _artefact(*both).diameter_um,
    "cladding-non-circularity": lambda *both: _artefact(*both).non_circularity,
    "concentricity-error": lambda *both: abs(_artefact(*both).core_offset_um),
    "mask-spacing-x": _spacing,
    "mask-spacing-y": _spacing,
    "concentricity-bias": lambda bench, _: abs(_camera(bench).optics.core_shift_um),
    "concentricity-bias-x": lambda bench, _: _camera(bench).optics.core_shift_um.real,
    "concentricity-bias-y": lambda bench, _: _camera(bench).optics.core_shift_um.imag,
    "non-circularity-bias": non_circularity_bias,
}
