"""The true sizes of the bench's own errors, with the noise that any reading of them holds."""

import math
from typing import Any

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench
from uncertainty.decibels import DB_PER_FRACTION

_LAST_NM = 1625.0  # to which a meter is set
_FALLEN = 2.0  # widths short of its middle, a simulated band edge has taken 12 %


def _part(bench: SimulatedBench, result: Result) -> Any:
    return bench.part(result.at["device"] or "")


def _with_noise(bench: SimulatedBench, half_width: float) -> float:
    source = [*bench.of_kind("laser"), *bench.of_kind("source")][0]
    noise = math.hypot(source.power_noise, bench.of_kind("meter")[0].relative_noise)
    return math.hypot(half_width, math.sqrt(3) * noise)


def connection(bench: SimulatedBench, result: Result) -> float:
    of_hand = bench.part("wiring").repeatability_db / DB_PER_FRACTION
    return _with_noise(bench, math.sqrt(3) * math.hypot(_part(bench, result).inlet.sd, of_hand))


def zero(bench: SimulatedBench, result: Result) -> float:
    meter = _part(bench, result)
    return float(1e12 * (abs(meter.zero_drift_w) + 2 * meter.noise_w))


def band_edge(bench: SimulatedBench, result: Result) -> float:
    """An edge that is rightly found to lie beyond the last setting has no error to compare."""
    detector = _part(bench, result).detector
    edge_nm = float(detector.edge_nm - _FALLEN * detector.edge_width_nm)
    return math.nan if min(edge_nm, result.value) >= _LAST_NM else edge_nm


TRUTHS: dict[str, Truth] = {
    "bench-connection": connection,
    "bench-polarization": lambda bench, r: _with_noise(bench, _part(bench, r).polarization),
    "bench-switching": lambda bench, r: _with_noise(
        bench, _part(bench, r).repeatability_db / DB_PER_FRACTION
    ),
    "bench-zero": zero,
    "bench-band-edge": band_edge,
}
