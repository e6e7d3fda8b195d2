"""One plan for several devices: a job for each, and one order of steps for all."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import cache

from fibrecal.config.bench_file import BenchFile, read_bench
from fibrecal.config.device_files import own_bench, own_plan
from fibrecal.config.device_table import DeviceRow, read_devices
from fibrecal.config.plan_file import PlanFile, read_plan
from fibrecal.errors import Refused, refusing
from fibrecal.evaluation.sections import context_of, instruments_used, tested_by
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.planning.job import DeviceJob, Job, plan_job
from fibrecal.store.job_details import Particulars
from fibrecal.store.stored_run import PARTICULARS, TAG_END
from procedures.control.dry_run import OPERATOR_S, forecast
from procedures.control.places import Device
from procedures.control.sharing import joined
from procedures.equipment.declarations import Chamber
from procedures.errors import PlanError
from procedures.procedure import BenchStep, Tally
from procedures.settings import unknown


def plan_several(plan: PlanFile, bench: BenchFile, table: Inputs, day: date) -> Job:
    if plan.settings.as_found:
        raise toml.refusal(plan.inputs, "as_found", "it is of one device, so leave out --devices")
    if len(plan.ports) > 1:
        raise Refused(
            f"{plan.inputs.name} calibrates several inputs of one meter ({', '.join(plan.ports)}), "
            "and a row of --devices has one. Run each such meter by itself, or name one input."
        )
    rows = read_devices(table)
    stated = [row.particulars.get("device", {}).get("instrument", "") for row in rows]
    for row, place in zip(rows, stated, strict=True):
        if place and place not in bench.bench.instruments:
            raise Refused(f"{row.where}: {unknown('instrument', place, bench.bench.instruments)}")
    customers = {row.particulars.get("customer") for row in rows}
    usual = plan.settings.customer or (customers.pop() if len(customers) == 1 else None)
    plans = [_plan_of(row, plan, set(stated), usual) for row in rows]
    places = [_place_of(row, own, bench, day) for row, own in zip(rows, plans, strict=True)]
    sharing, tally = Counter(places), Tally()

    @cache
    def bench_at(place: str | None) -> BenchFile:
        others = {each for each in sharing if each and each != place}
        return read_bench(own_bench(bench.inputs, others)) if others else bench

    devices: list[DeviceJob] = []
    for row, own, place in zip(rows, plans, places, strict=True):
        try:
            _refuse_standards(own, bench, day, sharing.keys() - {place})
            job = plan_job(own, bench_at(place), day, row.name + TAG_END, tally)
            _refuse_outside_the_chamber(job, place, bench)
        except Refused as error:
            raise Refused(f"{row.where} ({row.name}): {error}") from error
        is_swapped, serial = sharing[place] > 1 or not place, own.settings.device.serial
        devices.append(DeviceJob(Device(row.name, place, is_swapped, serial), job))
    return _together(plan, bench, devices, table)


def _plan_of(row: DeviceRow, plan: PlanFile, places: set[str], customer: str | None) -> PlanFile:
    """The plan's contact and order are those of `customer`, and of no other."""
    whole = plan.settings.as_json()
    if row.particulars.get("customer", customer) != customer:
        whole["customer_contact"] = whole["certificate"]["order"] = ""
    for table, key in (("device", "serial"), ("certificate", "number")):  # never another's
        whole[table][key] = ""
    toml.validated(Particulars, row.particulars, Inputs("devices", row.where, b""))
    own = read_plan(own_plan(plan.inputs, whole, row.particulars, places))
    plan.inputs.named |= {k: v for k, v in own.inputs.named.items() if k != PARTICULARS}
    return own


def _place_of(row: DeviceRow, plan: PlanFile, bench: BenchFile, day: date) -> str | None:
    with refusing(PlanError, where=f"{row.where}: give its `instrument`"):
        return tested_by(plan, context_of(plan, bench, day, live=True))


def _refuse_standards(
    plan: PlanFile, bench: BenchFile, day: date, others: Collection[str | None]
) -> None:
    """Left out of its bench file, a reference would give way to whatever meter is left."""
    used = []
    with suppress(PlanError):  # the choice may be clear only without the other devices
        used = instruments_used(plan, context_of(plan, bench, day, live=False), ())
    for each in used:
        if each.name in others and each.declared.certificate:
            raise Refused(f"{each.name} is its standard, so it cannot be another row's device.")


def _refuse_outside_the_chamber(job: Job, place: str | None, bench: BenchFile) -> None:
    """Its own bench file cannot tell, if the chamber holds only other devices."""
    for chamber in bench.bench.of_kind(Chamber).values():
        holds = chamber.declared.holds
        if place and holds and place not in holds and chamber.name in job.forecast.instruments:
            raise Refused(f"{chamber.name} must hold {place}. See its `holds` in the bench file.")


def _together(plan: PlanFile, bench: BenchFile, devices: list[DeviceJob], table: Inputs) -> Job:
    steps: list[BenchStep] = []
    wholes: list[BenchStep] = []
    part_of: dict[str, str] = {}
    for group in (group for each in _rounds(devices) for group in _groups(each)):
        members, whole = joined(group, bench.bench)
        steps += members
        part_of |= {each.id: whole.id for each in members}
        wholes.append(replace(whole, relies_on=tuple(part_of[each] for each in whole.relies_on)))
    with refusing(PlanError, where=plan.inputs.name):
        outlook = forecast(bench.bench, wholes)
    for step in steps:
        outlook.seconds[step.id] = outlook.seconds[step.joint or step.id]
        outlook.prompts.setdefault(step.id, [])
    used = {each.name: each for device in devices for each in device.job.used}
    warnings = list(dict.fromkeys(text for each in devices for text in each.job.warnings))
    return Job(
        plan, bench, steps, outlook, warnings, list(used.values()), devices=devices, table=table
    )


def _rounds(devices: Sequence[DeviceJob]) -> list[list[DeviceJob]]:
    """Those that are on the bench at one time: the first of each place, then the second."""
    queues = defaultdict(list)
    for each in devices:
        queues[each.device.place].append(each)
    return [list(filter(None, each)) for each in itertools.zip_longest(*queues.values())]


def _groups(devices: Sequence[DeviceJob]) -> Iterator[list[BenchStep]]:
    """Steps of one name go together. Each device keeps its own order."""
    queues = [list(reversed(list(_own_steps(each)))) for each in devices]
    while queues := [each for each in queues if each]:
        # The procedure that comes first in the plan, where one model has more steps than another.
        name = min((_name(each[-1]) for each in queues), key=lambda text: int(text.split(".")[0]))
        yield [each.pop() for each in queues if _name(each[-1]) == name]


def _own_steps(own: DeviceJob) -> Iterator[BenchStep]:
    for number, step in enumerate(own.job.steps):
        asks = (own.device.request,) if own.device.is_swapped and not number else ()
        extra_s = step.extra_s + OPERATOR_S * len(asks)
        yield replace(step, device=own.device.name, asks=(*asks, *step.asks), extra_s=extra_s)


def _name(step: BenchStep) -> str:
    return step.id.partition(TAG_END)[2]
