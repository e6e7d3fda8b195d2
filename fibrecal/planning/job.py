"""A plan on a bench, checked and turned into steps before anything is touched."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from drivers.driver import Driver, Identity
from drivers.errors import InstrumentError, LinkError
from fibrecal.config.bench_file import BenchFile
from fibrecal.config.plan_file import PlanFile
from fibrecal.errors import Refused, refusing
from fibrecal.evaluation.sections import context_of, instruments_used, tested_by, with_specification
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.planning import ports, standards
from fibrecal.planning.standards import check_certificates
from fibrecal.runs import Run
from fibrecal.store.job_details import MAX_LINE
from procedures.control.connections import Connections
from procedures.control.dry_run import Forecast, forecast
from procedures.control.places import Device
from procedures.equipment.instruments import Bench, Instrument
from procedures.errors import PlanError
from procedures.evaluating import screened_steps
from procedures.procedure import BenchStep, Tally
from procedures.settings import unknown
from sequencer.clock import Clock


@dataclass(frozen=True)
class DeviceJob:
    device: Device
    job: "Job"  # with its own plan, and a bench file that names no other device


@dataclass(frozen=True)
class Job:
    plan: PlanFile
    bench: BenchFile
    steps: list[BenchStep]
    forecast: Forecast
    warnings: list[str]
    used: list[Instrument]
    override: str | None = None  # the reason for going on in spite of what `check_standards` finds
    patience_s: float | None = None  # in place of the plan's
    tag: str = ""  # before each step's id, where it is one device's among several
    devices: Sequence[DeviceJob] = ()  # where there are several
    table: Inputs | None = None  # that lists them

    @property
    def seconds(self) -> float:
        return self.seconds_of(self.steps)

    def seconds_of(self, steps: Iterable[BenchStep]) -> float:
        """Steps that are taken together count once."""
        return sum({s.joint or s.id: self.forecast.seconds[s.id] for s in steps}.values())

    def of_device(self, name: str) -> "Job":
        return next((each.job for each in self.devices if each.device.name == name), self)

    @property
    def under_test(self) -> list[Device]:
        if self.devices:
            return [each.device for each in self.devices]
        context = context_of(self.plan, self.bench, date.today(), live=True)
        with suppress(PlanError):
            return [Device("", tested_by(self.plan, context))]
        return [Device("", None)]

    def check_limits(self, drivers: Mapping[str, Driver]) -> None:
        """Again, against what the connected instruments say about themselves."""
        with refusing(PlanError, where=self.plan.inputs.name):
            forecast(self.bench.bench, _without_repeats(self.steps), drivers)

    def check_specification(self, identities: Mapping[str, Identity]) -> None:
        for each in self.devices:
            there = self.bench.bench.instruments.get(each.device.place or "")
            if each.device.place in identities or not (there and there.driver.has_link):
                each.job.check_specification(identities)
        if not self.devices:
            self._specified(identities)

    def _specified(self, identities: Mapping[str, Identity]) -> PlanFile:
        context = context_of(self.plan, self.bench, date.today(), live=True)
        return with_specification(self.plan, context, identities)

    def inputs(self, identities: Mapping[str, Identity]) -> list[Inputs]:
        """What its journal keeps."""
        if self.table:
            return [self.plan.inputs, self.bench.inputs, self.table]
        return [self._specified(identities).own_inputs, self.bench.inputs]

    def objection_to(self, identity: Identity, *, rehearsal: bool) -> str | None:
        """Why an instrument that has just been put in its place cannot be this job's device."""
        place = self.under_test[0].place or ""
        declared, found = {place: self.plan.settings.device.serial}, {place: identity}
        for finding in standards.wrong_serials(declared, found, rehearsal=rehearsal):
            return finding.text
        try:
            self.check_specification(found)
        except Refused as error:
            return str(error)
        return None

    def check_standards(
        self,
        now: float,
        identities: Mapping[str, Identity] | None = None,
        *,
        rehearsal: bool = False,
        past: Run | None = None,
    ) -> list[dict[str, Any]]:
        """Refuses a standard that is out of date or is not the one declared.

        Returns the data of a departure event for each finding that is overridden. What was
        overridden in `past`, the run being resumed, stays so.
        """
        if identities:
            simulated = rehearsal or bool(self.bench.settings.simulation.served)
            check_certificates(self.bench.bench, identities, simulated=simulated)
        done = past.rows if past else {}
        end = now + self.seconds_of(step for step in self.steps if step.id not in done)
        concerned: dict[standards.Finding, list[str]] = defaultdict(list)
        for name, job in [(e.device.name, e.job) for e in self.devices] or [("", self)]:
            for finding in job._findings(now, end, identities or {}, rehearsal):
                concerned[finding] += [name] if name else []
        accepted = {event.data.get("finding") for event in past.entries("event")} if past else ()
        texts = {each.key: each.text for each in concerned if each.key not in accepted}
        reason = " ".join((self.override or "").split())
        if len(reason) > MAX_LINE:
            raise Refused(f"--override: the reason is longer than {MAX_LINE} characters.")
        if texts and not reason:
            raise Refused(
                f"{' '.join(texts.values())} Put that right, or go on with --override REASON; "
                "the certificate will print the reason."
            )
        whose = {each.key: {"devices": names} for each, names in concerned.items() if names}
        return [
            {"text": f"{text} Overridden, with the reason: {reason}", "finding": key}
            | whose.get(key, {})
            for key, text in texts.items()
        ]

    def _findings(
        self, now: float, end: float, identities: Mapping[str, Identity], rehearsal: bool
    ) -> list[standards.Finding]:
        device = self.plan.settings.device
        certificates = standards.certificates_of(self.plan, self.used, device.instrument)
        serials = {each.name: each.declared.serial for each in self.used}
        tested = standards.under_test(device, self.used, identities)
        return [
            *standards.out_of_date(certificates, date.fromtimestamp(now), date.fromtimestamp(end)),
            *standards.wrong_serials(serials, identities, rehearsal=rehearsal),
            *standards.wrong_serials(
                {tested or "": device.serial}, identities, rehearsal=rehearsal
            ),
        ]


def plan_job(
    plan: PlanFile, bench: BenchFile, day: date, tag: str = "", tally: Tally | None = None
) -> Job:
    steps: list[BenchStep] = []
    warnings = standards.other_model(plan)
    _refuse_unfit_particulars(plan, bench)
    context = replace(context_of(plan, bench, day, live=True), tally=tally or Tally())
    by_entry: dict[str, list[list[BenchStep]]] = {}  # an entry has steps for each port
    for prefix, procedure in plan.procedures.items():
        number = prefix.partition(".")[0]
        with refusing(
            PlanError, where=f"{plan.inputs.name}: procedure {number} ({procedure.name})"
        ):
            if procedure.readings:
                raise PlanError("it names typed `readings`. Use `fibrecal evaluate` for this plan.")
            own = screened_steps(procedure, replace(context, prefix=tag + prefix))
            by_entry.setdefault(number, []).append(ports.named(own, procedure, plan))
            steps += own
            lit, lit_context = procedure.on_bench(context)
            warnings += lit.warnings(lit_context)
        context = replace(context, planned=(*context.planned, procedure))
    with refusing(PlanError, where=plan.inputs.name):
        ports.refuse_several_meters(plan, bench.bench)
        steps = [step for each in by_entry.values() for step in ports.in_turn(each, bench.bench)]
        outlook = forecast(bench.bench, steps)
        plan.settings.preparation.check(bench.bench, outlook.instruments)
    used = instruments_used(plan, context, outlook.instruments)
    return Job(plan, bench, steps, outlook, list(dict.fromkeys(warnings)), used, tag=tag)


def _without_repeats(steps: Iterable[BenchStep]) -> list[BenchStep]:
    """Enough to meet every limit: a state that comes again breaks none."""
    distinct: dict[object, BenchStep] = {}
    for step in steps:
        states = tuple(dict.fromkeys(step.states))
        distinct.setdefault(states, replace(step, states=states, relies_on=()))
    return list(distinct.values())


def _refuse_unfit_particulars(plan: PlanFile, bench: BenchFile) -> None:
    name, known = plan.settings.device.instrument, bench.bench.instruments
    if name and name not in known:
        reason = unknown("instrument", name, known)
        raise toml.refusal(plan.inputs, "device.instrument", reason)
    if plan.settings.certificate.calibrated:
        reason = "a run records its own dates; this key is for typed readings"
        raise toml.refusal(plan.inputs, "certificate.calibrated", reason)


@contextmanager
def connected(
    bench: Bench,
    names: set[str],
    clock: Clock,
    expected: Mapping[str, Identity] | None = None,
    make: Callable[[Bench, set[str], Clock], Connections] = Connections,
    devices: Sequence[Device] = (),
) -> Iterator[Connections]:
    """The named instruments, identified and otherwise untouched.

    Of several `devices`, some may be absent: those that take turns, and any that does not answer.
    """
    with refusing(PlanError):
        connections = make(bench, names, clock)
    connections.identities.update(expected or {})
    places = {each.place: each for each in devices if each.place and each.place in names}
    connections.absent.update(dict.fromkeys(places))
    with connections:
        with refusing(InstrumentError):
            try:
                connections.connect()
                _connect_devices(connections, places)
            except LinkError as error:
                advice = (
                    "Check that it is switched on and cabled, and its address in the bench file."
                )
                raise Refused(f"{error} {advice}") from error
        yield connections


def _connect_devices(connections: Connections, places: Mapping[str, Device]) -> None:
    for place in (place for place, device in places.items() if not device.is_swapped):
        try:
            connections.connect(place)
            connections.drivers[place].check_required()
        except InstrumentError as error:
            connections.absent[place] = error
        else:
            del connections.absent[place]
    errors = [connections.absent.get(place) for place in places]
    if errors and all(errors) and errors[0]:
        raise errors[0]
