"""Makes sure that the instrument which the certificate names is the one that is measured."""

from contextlib import suppress
from dataclasses import replace
from datetime import date

import tomli_w

from fibrecal.config.bench_file import BenchFile
from fibrecal.config.plan_file import PlanFile, read_plan
from fibrecal.evaluation.sections import context_of
from fibrecal.formats import toml
from procedures.equipment.instruments import Instrument
from procedures.errors import PlanError
from procedures.procedure import Context, Procedure


def pointed_at_its_device(plan: PlanFile, bench: BenchFile) -> PlanFile:
    """A procedure that names no device takes `device.instrument`, if that is of its kind.

    The choice is written into the plan, so that the journal keeps it.
    """
    if (stated := bench.bench.instruments.get(plan.settings.device.instrument or "")) is None:
        return plan
    context, table = context_of(plan, bench, date.today(), live=True), toml.load(plan.inputs)
    tested, is_changed = [], False
    for prefix, procedure in plan.procedures.items():
        found, key = _tested(procedure, context), procedure.device_key
        if found != stated and _could_test(procedure, stated, context):
            table["procedure"][int(prefix.partition(".")[0]) - 1][key] = stated.name
            found, is_changed = stated, True
        tested += [found.name] if found and found.kind == stated.kind else []
    if tested and stated.name not in tested:
        reason = f"it is {stated.name}, but the procedures calibrate {tested[0]}"
        raise toml.refusal(plan.inputs, "device.instrument", reason)
    if is_changed:
        return read_plan(replace(plan.inputs, content=tomli_w.dumps(table).encode()))
    return plan


def _could_test(procedure: Procedure, stated: Instrument, context: Context) -> bool:
    key = procedure.device_key
    knows_its_kind = type(procedure).instrument_under_test is not Procedure.instrument_under_test
    if not knows_its_kind or key not in procedure.known_keys() or getattr(procedure, key):
        return False
    return _tested(procedure.model_copy(update={key: stated.name}), context) == stated


def _tested(procedure: Procedure, context: Context) -> Instrument | None:
    with suppress(PlanError):  # planning its steps says why
        return procedure.instrument_under_test(context)
    return None
