"""True errors of power meters, and the true steadiness of the source."""

import copy
import math
from types import SimpleNamespace
from typing import Any

from fibrecal.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench
from simulators.part import ROOM_C
from uncertainty.decibels import DB_PER_FRACTION, ratio_to_db


def correction(bench: SimulatedBench, result: Result) -> float:
    at = result.at
    return float(1 / bench.part(at["device"]).gain(at["wavelength_nm"], at["level_dbm"]) - 1)


def non_linearity(bench: SimulatedBench, result: Result) -> float:
    meter, nm = bench.part(result.at["device"]), result.at["wavelength_nm"]

    def gain_db(indicated_dbm: float) -> float:
        found_db = 0.0
        for _ in range(5):  # the gain depends on the true level, which depends on the gain
            found_db = ratio_to_db(meter.gain(nm, indicated_dbm - found_db))
        return found_db

    return gain_db(result.at["level_dbm"]) - gain_db(result.at["reference_level_dbm"])


def temperature_coefficient(bench: SimulatedBench, result: Result) -> float:
    at = result.at
    per_k = bench.part(at["device"]).temperature_coefficient(at["wavelength_nm"])
    return float(per_k / (1 + per_k * (at["reference_temperature_c"] - ROOM_C)))


def _source(bench: SimulatedBench, result: Result) -> tuple[Any, float]:
    """The relative power at each reading without noise, and the variance of that noise."""
    import numpy as np

    laser, at = copy.copy(bench.of_kind("laser")[0]), result.at
    powers = []
    for index in range(at["readings"]):
        moment = bench.started + at["start_s"] + index * at["interval_s"]
        laser.clock = SimpleNamespace(now=lambda moment=moment: moment)
        powers.append(1 + laser.power_offset + laser.power_drift * laser.wander())
    mean = float(np.mean(powers))
    variance = (laser.power_noise / mean) ** 2 + bench.of_kind("meter")[0].relative_noise ** 2
    return np.array(powers) / mean, variance


def change(bench: SimulatedBench, result: Result) -> float:
    powers, variance = _source(bench, result)
    lags = range(1, round(result.at["window_s"] / result.at["interval_s"]) + 1)
    return math.sqrt(max(((powers[n:] - powers[:-n]) ** 2).mean() for n in lags) + 2 * variance)


def drift(bench: SimulatedBench, result: Result) -> float:
    import numpy as np

    powers, _ = _source(bench, result)
    hours = np.arange(len(powers)) * result.at["interval_s"] / 3600
    return float(np.polyfit(hours, powers, 1)[0]) * DB_PER_FRACTION


def allan_deviation(bench: SimulatedBench, result: Result) -> float:
    import numpy as np

    powers, variance = _source(bench, result)
    count = round(result.at["tau_s"] / result.at["interval_s"])
    means = np.convolve(powers, np.ones(count) / count, "valid")
    return math.sqrt(((means[count:] - means[:-count]) ** 2).mean() / 2 + variance / count)


TRUTHS: dict[str, Truth] = {
    "meter-calibration": correction,
    "meter-linearity-point": non_linearity,
    "meter-temperature": temperature_coefficient,
    "source-stability": change,
    "source-drift": drift,
    "source-allan-deviation": allan_deviation,
}
