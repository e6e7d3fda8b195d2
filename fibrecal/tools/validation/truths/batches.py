"""True losses of installed fibres, and true statistics of a batch of connectors."""

import math
import statistics

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench


def cable_loss(bench: SimulatedBench, result: Result) -> float:
    cable, at = bench.part("cable"), result.at
    between_db = cable.loss_db(at["fibre"], at["wavelength_nm"], at["tested"])
    return float(between_db + at["end_connections"] * cable.connection_db)


def _connector_losses(bench: SimulatedBench) -> list[float]:
    connectors = bench.part("connectors")
    return sorted(map(connectors.loss_db, connectors.mated))


def mean_loss(bench: SimulatedBench, _: Result) -> float:
    return statistics.fmean(_connector_losses(bench))


def loss_of_97_percent(bench: SimulatedBench, _: Result) -> float:
    losses_db = _connector_losses(bench)
    return losses_db[math.ceil(len(losses_db) * 97 / 100) - 1]


TRUTHS: dict[str, Truth] = {
    "cable-plant": cable_loss,
    "insertion-loss-mean": mean_loss,
    "insertion-loss-97-percent": loss_of_97_percent,
}
