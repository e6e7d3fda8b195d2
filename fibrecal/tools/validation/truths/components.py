"""True errors of attenuators, and true losses of passive components."""

import math
from typing import Any

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench
from uncertainty.decibels import ratio_to_db


def _part(bench: SimulatedBench, result: Result) -> Any:
    return bench.part(result.at["device"] or "component")


def error(bench: SimulatedBench, result: Result) -> float:
    part, nm, setting_db = _part(bench, result), result.at["wavelength_nm"], result.at["setting_db"]
    return float(setting_db - part.loss_db(setting_db, nm) + part.loss_db(0.0, nm))


def repeatability(bench: SimulatedBench, result: Result) -> float:
    """What endless repeats would show. Only a setting between two others is met from both sides."""
    part = _part(bench, result)
    return float(part.backlash_db * (len(result.at["tested"]) > 2) + part.seating_db)


def attenuator_pdl(bench: SimulatedBench, result: Result) -> float:
    swing = math.hypot(*_part(bench, result).diattenuation(result.at["setting_db"]))
    return ratio_to_db((1 + swing) / (1 - swing))


def component_loss(bench: SimulatedBench, result: Result) -> float:
    part = _part(bench, result)
    return float(
        part.insertion_loss_db if result.at["device"] else part.loss_db(result.at["wavelength_nm"])
    )


def component_pdl(bench: SimulatedBench, result: Result) -> float:
    """A simulated cord has none."""
    nm = result.at["wavelength_nm"]
    return 0.0 if result.at["device"] else float(_part(bench, result).pdl_db(nm))


TRUTHS: dict[str, Truth] = {
    "attenuator-error": error,
    "attenuator-repeatability": repeatability,
    "attenuator-insertion-loss": lambda bench, result: _part(bench, result).loss_db(
        0.0, result.at["wavelength_nm"]
    ),
    "attenuator-pdl": attenuator_pdl,
    "component-loss": component_loss,
    "component-pdl": component_pdl,
}
