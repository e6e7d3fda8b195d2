"""Checks a plan of the served folder, and starts it with the particulars that were typed."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fibrecal.config.plan_file import read_plan
from fibrecal.errors import Refused
from fibrecal.execution.checking import Outlook, check
from fibrecal.formats.assignments import particulars_of
from fibrecal.formats.inputs import Inputs
from fibrecal.web import detached
from fibrecal.web.pace import watchable_speed
from fibrecal.web.plans import Choices, choices

LABELS = {
    "customer": "Customer",
    "customer_contact": "Customer's address or contact",
    "device.description": "Device",
    "device.manufacturer": "Manufacturer",
    "device.model": "Model",
    "device.serial": "Serial number",
    "certificate.number": "Certificate number",
    "certificate.performed_by": "Performed by",
}


@dataclass(frozen=True)
class Proposal:
    choices: Choices
    plan: str
    bench: str
    fields: dict[str, str]  # by the keys of LABELS
    outlook: Outlook | None
    refusal: str
    devices: str = ""


def propose(root: Path, plan: str, bench: str, devices: str = "") -> Proposal:
    """An empty name stands for the first plan, or for the plan's nearest bench."""
    offered = choices(root)
    plan = plan or next(iter(offered.plans), "")
    bench = bench or offered.bench_for(plan)
    fields, outlook, refusal = dict.fromkeys(LABELS, ""), None, ""
    if plan and bench:
        paths, table = offered.paths(plan, bench), offered.table(devices)
        try:
            fields = {} if table else _fields(paths[0])  # the table has the particulars
            outlook = check(*paths, devices=table)
        except Refused as error:
            refusal = str(error)
    return Proposal(offered, plan, bench, fields, outlook, refusal, devices)


def start(root: Path, form: Mapping[str, str]) -> Path:
    """Returns the new run's folder."""
    offered = choices(root)
    plan, bench = offered.paths(form.get("plan", ""), form.get("bench", ""))
    table = offered.table(form.get("devices", ""))
    # A field that was left alone keeps the plan's own text, with its line breaks.
    changed = [f"{k}={form[k]}" for k, text in _fields(plan).items() if form.get(k, text) != text]
    particulars, simulate = particulars_of(changed), "simulate" in form
    outlook = check(plan, bench, particulars=particulars, expect=False, devices=table)
    return detached.start_run(
        root,
        plan=str(plan),
        bench=str(bench),
        devices=table and str(table),
        particulars=particulars,
        simulate=simulate,
        speed=watchable_speed(outlook.seconds) if simulate else None,
    )


def _fields(plan: Path) -> dict[str, str]:
    stated = read_plan(Inputs.from_disk("plan", plan)).settings.as_json()
    fields = {}
    for key in LABELS:
        table, _, name = key.rpartition(".")
        fields[key] = ((stated[table] if table else stated)[name] or "").replace("\n", ", ")
    return fields
