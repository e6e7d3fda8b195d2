"""True deviations of the displayed power level, for unpolarized light."""

from fibrecal.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench


def deviation(bench: SimulatedBench, result: Result) -> float:
    osa = bench.of_kind("osa")[0]
    return float(osa.power_deviation(result.at["wavelength_nm"], result.at["level_dbm"]))


def non_linearity(bench: SimulatedBench, result: Result) -> float:
    osa, at = bench.of_kind("osa")[0], result.at
    at_reference = osa.power_deviation(at["wavelength_nm"], at["reference_level_dbm"])
    return float((1 + deviation(bench, result)) / (1 + at_reference) - 1)


TRUTHS: dict[str, Truth] = {
    "osa-power-reference": deviation,
    "osa-power-wavelength-point": deviation,
    "osa-power-linearity-point": non_linearity,
}
