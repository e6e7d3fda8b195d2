"""True losses of connectors and switch ports."""

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench


def connector_loss(bench: SimulatedBench, result: Result) -> float:
    return float(bench.part("connectors").loss_db((result.item or "").rpartition(", ")[2]))


def port_loss(bench: SimulatedBench, result: Result) -> float:
    switch = bench.of_kind("switch")[0]
    port = switch.declared["ports"][result.at["port"]]["port"]
    return float(switch.port_loss_db(port, result.at["wavelength_nm"]))


TRUTHS: dict[str, Truth] = {"insertion-loss": connector_loss, "switch-ratio-point": port_loss}
