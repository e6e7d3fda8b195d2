"""True losses of connectors and switch ports."""

from fibrecal.tools.validation.truths import Truth
from procedures.results import Result
from simulators.bench import SimulatedBench


def connector_loss(bench: SimulatedBench, result: Result) -> float:
    return float(bench.part("connectors").loss_db((result.item or "").rpartition(", ")[2]))


def port_loss(bench: SimulatedBench, result: Result) -> float:
    """Against the meter's port, which is taken to be on the first of the switches in cascade."""
    name, nm, standing = (
        result.at["port"],
        result.at["wavelength_nm"],
        bench.part("wiring").standing,
    )
    if not bench.paths:
        switch = bench.of_kind("switch")[0]
        return float(switch.port_loss_db(switch.declared["ports"][name]["port"], nm))
    loss_db = 0.0
    while (feed := standing.get((name, None))) and feed[1] is not None:
        junction = bench.part(feed[0])
        loss_db += getattr(bench.part(name), "insertion_loss_db", 0.0)
        loss_db, name = loss_db + junction.port_loss_db(feed[1], nm), feed[0]
        if "meter" in junction.declared["ports"]:
            break
    return float(loss_db)


TRUTHS: dict[str, Truth] = {"insertion-loss": connector_loss, "switch-ratio-point": port_loss}
