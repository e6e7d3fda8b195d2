"""The inputs of one meter, calibrated in one run."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from fibrecal.config.plan_file import PlanFile
from procedures.control.course import is_switched
from procedures.equipment.instruments import Bench
from procedures.errors import PlanError
from procedures.procedure import BenchStep, Procedure


def named(steps: list[BenchStep], procedure: Procedure, plan: PlanFile) -> list[BenchStep]:
    if (port := getattr(procedure, "device", None)) not in plan.ports:
        return steps
    return [replace(step, title=f"{step.title} ({port})") for step in steps]


def in_turn(by_port: Sequence[list[BenchStep]], bench: Bench) -> list[BenchStep]:
    """Each condition is set once for all ports, unless that takes the operator to and fro."""
    states = {state for steps in by_port for step in steps for state in step.states}
    if len(by_port) > 1 and all(not e.hookup and is_switched(bench, e) for e in states):
        return list(filter(None, itertools.chain(*itertools.zip_longest(*by_port))))
    return list(itertools.chain(*by_port))


def refuse_several_meters(plan: PlanFile, bench: Bench) -> None:
    """One certificate names one serial number."""
    inputs = [bench.instruments[name] for name in plan.ports if name in bench.instruments]
    if len({(each.driver.model, each.declared.address) for each in inputs}) > 1:
        raise PlanError(
            f"device: {', '.join(plan.ports)} differ in model or address, so they are not the "
            "inputs of one meter. For several meters, use --devices."
        )
