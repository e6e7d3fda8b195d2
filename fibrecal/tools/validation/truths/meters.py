"""True errors of power meters, and the true steadiness of the source."""

import math

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench
from simulators.drift import CYCLES, Drift
from simulators.part import ROOM_C
from uncertainty.decibels import DB_PER_FRACTION, ratio_to_db


def correction(bench: SimulatedBench, result: Result) -> float:
    meter, nm = bench.part(result.at["device"] or ""), result.at["wavelength_nm"]
    off_preset = meter.responsivity(nm) / meter.responsivity(result.at.get("set_nm", nm))
    return float(1 / (meter.gain(nm, result.at["level_dbm"]) * off_preset) - 1)


def non_linearity(bench: SimulatedBench, result: Result) -> float:
    meter, nm = bench.part(result.at["device"] or ""), result.at["wavelength_nm"]

    def gain_db(indicated_dbm: float) -> float:
        found_db = 0.0
        for _ in range(5):  # the gain depends on the true level, which depends on the gain
            found_db = ratio_to_db(meter.gain(nm, indicated_dbm - found_db))
        return found_db

    return gain_db(result.at["level_dbm"]) - gain_db(result.at["reference_level_dbm"])


def temperature_coefficient(bench: SimulatedBench, result: Result) -> float:
    at = result.at
    per_k = bench.part(at["device"] or "").temperature_coefficient(at["wavelength_nm"])
    return float(per_k / (1 + per_k * (at["reference_temperature_c"] - ROOM_C)))


def _laser(bench: SimulatedBench, result: Result) -> tuple[Drift, float]:
    """How its relative power drifts, and the variance of the noise on one reading."""
    nm, lasers = result.at["wavelength_nm"], bench.of_kind("laser")
    giving = [each for each in bench.of_kind("source") if nm in each.nominal_nm]
    giving += [each for each in lasers if each.range_nm[0] <= nm <= each.range_nm[1]]
    laser = [*giving, *lasers][0]
    return laser.power_drift, laser.power_noise**2 + bench.of_kind("meter")[0].relative_noise ** 2


def change(bench: SimulatedBench, result: Result) -> float:
    """What an endless record would show, in closed form; not what this one happened to hold."""
    (drift, noise), window_s = _laser(bench, result), result.at["window_s"]

    def variance(lag_s: float) -> float:
        swings = (share * math.sin(math.pi * lag_s / period_s) for share, period_s in CYCLES)
        cycles = 2 * drift.amplitude**2 * sum(each**2 for each in swings)
        return cycles + drift.walk_per_hour**2 * lag_s / 3600 + 2 * noise

    return math.sqrt(max(variance(window_s * n / 100) for n in range(1, 101)))


def drift(bench: SimulatedBench, result: Result) -> float:
    """The net change from the first reading to the last, over the time between them."""
    at, power = result.at, _laser(bench, result)[0].at
    seconds = (at["readings"] - 1) * at["interval_s"]
    gained = power(at["start_s"] + seconds) - power(at["start_s"])
    return float(DB_PER_FRACTION * gained * 3600 / seconds)


def allan_deviation(bench: SimulatedBench, result: Result) -> float:
    """Of an endless record, from the known Allan variances of a sine, a walk and white noise."""
    (drift, noise), tau_s = _laser(bench, result), result.at["tau_s"]
    count, cycles = tau_s / result.at["interval_s"], 0.0
    for share, period_s in CYCLES:
        angle = math.pi * tau_s / period_s
        cycles += (drift.amplitude * share * math.sin(angle) ** 2 / angle) ** 2
    walk = drift.walk_per_hour**2 * tau_s / 3600 * (1 / 3 + 1 / (6 * count**2))
    return math.sqrt(cycles + walk + noise / count)


TRUTHS: dict[str, Truth] = {
    "meter-calibration": correction,
    "meter-error": lambda bench, result: 1 / (1 + correction(bench, result)) - 1,
    "meter-linearity-point": non_linearity,
    "meter-temperature": temperature_coefficient,
    "source-stability": change,
    "source-drift": drift,
    "source-allan-deviation": allan_deviation,
}
