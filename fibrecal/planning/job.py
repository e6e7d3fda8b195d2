"""A plan on a bench, checked and turned into steps before anything is touched."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from drivers.driver import Driver, Identity
from drivers.errors import InstrumentError, LinkError
from fibrecal.config.bench_file import BenchFile
from fibrecal.config.plan_file import PlanFile, read_plan
from fibrecal.errors import Refused, refusing
from fibrecal.evaluation.parent_certificate import load_bench
from fibrecal.evaluation.sections import context_of, instruments_used, with_specification
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.planning import standards
from fibrecal.planning.standards import check_certificates
from fibrecal.runs import Run
from fibrecal.store.job_details import MAX_LINE
from procedures.control.connections import Connections
from procedures.control.dry_run import Forecast, forecast
from procedures.equipment.instruments import Bench, Instrument
from procedures.errors import PlanError
from procedures.evaluating import screened_steps
from procedures.procedure import BenchStep
from procedures.settings import unknown
from sequencer.clock import Clock


@dataclass(frozen=True)
class Job:
    plan: PlanFile
    bench: BenchFile
    steps: list[BenchStep]
    forecast: Forecast
    warnings: list[str]
    used: list[Instrument]
    override: str | None = None  # the reason for going on in spite of what `check_standards` finds

    def check_limits(self, drivers: Mapping[str, Driver]) -> None:
        """Again, against what the connected instruments say about themselves."""
        with refusing(PlanError, where=self.plan.inputs.name):
            forecast(self.bench.bench, self.steps, drivers)

    def check_specification(self, identities: Mapping[str, Identity]) -> None:
        context = context_of(self.plan, self.bench, date.today(), live=True)
        with_specification(self.plan, context, identities)

    def check_standards(
        self,
        now: float,
        identities: Mapping[str, Identity] | None = None,
        *,
        rehearsal: bool = False,
        past: Run | None = None,
    ) -> list[dict[str, str]]:
        """Refuses a standard that is out of date or is not the one declared.

        Returns the data of a departure event for each finding that is overridden. What was
        overridden in `past`, the run being resumed, stays so.
        """
        if identities:
            simulated = rehearsal or bool(self.bench.settings.simulation.served)
            check_certificates(self.bench.bench, identities, simulated=simulated)
        device, done = self.plan.settings.device, past.rows if past else {}
        left_s = sum(s for step, s in self.forecast.seconds.items() if step not in done)
        certificates = standards.certificates_of(self.plan, self.used, device.instrument)
        serials = {each.name: each.declared.serial for each in self.used}
        tested = standards.under_test(device, self.used, identities or {})
        findings = [
            *standards.out_of_date(
                certificates, date.fromtimestamp(now), date.fromtimestamp(now + left_s)
            ),
            *standards.wrong_serials(serials, identities or {}, rehearsal=rehearsal),
            *standards.wrong_serials(
                {tested or "": device.serial}, identities or {}, rehearsal=rehearsal
            ),
        ]
        accepted = {event.data.get("finding") for event in past.entries("event")} if past else ()
        texts = {each.key: each.text for each in findings if each.key not in accepted}
        reason = " ".join((self.override or "").split())
        if len(reason) > MAX_LINE:
            raise Refused(f"--override: the reason is longer than {MAX_LINE} characters.")
        if texts and not reason:
            raise Refused(
                f"{' '.join(texts.values())} Put that right, or go on with --override REASON; "
                "the certificate will print the reason."
            )
        return [
            {"text": f"{text} Overridden, with the reason: {reason}", "finding": key}
            for key, text in texts.items()
        ]


def plan_job(plan: PlanFile, bench: BenchFile, day: date) -> Job:
    steps: list[BenchStep] = []
    warnings: list[str] = []
    _refuse_unfit_particulars(plan, bench)
    context = context_of(plan, bench, day, live=True)
    for number, (prefix, procedure) in enumerate(plan.procedures.items(), start=1):
        with refusing(
            PlanError, where=f"{plan.inputs.name}: procedure {number} ({procedure.name})"
        ):
            if procedure.readings:
                raise PlanError("it names typed `readings`. Use `fibrecal evaluate` for this plan.")
            steps += screened_steps(procedure, replace(context, prefix=prefix))
            warnings += procedure.warnings(context)
        context = replace(context, planned=(*context.planned, procedure))
    with refusing(PlanError, where=plan.inputs.name):
        outlook = forecast(bench.bench, steps)
        plan.settings.preparation.check(bench.bench, outlook.instruments)
    used = instruments_used(plan, context, outlook.instruments)
    return Job(plan, bench, steps, outlook, list(dict.fromkeys(warnings)), used)


def load_job(
    plan: str | Path,
    bench: str | Path,
    particulars: Mapping[str, Any] | None = None,
    override: str | None = None,
) -> Job:
    plan_file = read_plan(Inputs.from_disk("plan", plan), particulars)
    job = plan_job(plan_file, load_bench(bench), date.today())
    job = replace(job, override=override)
    job.check_standards(time.time())
    return job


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
) -> Iterator[Connections]:
    """The named instruments, identified and otherwise untouched."""
    with refusing(PlanError):
        connections = make(bench, names, clock)
    connections.identities.update(expected or {})
    with connections:
        with refusing(InstrumentError):
            try:
                connections.connect()
            except LinkError as error:
                advice = (
                    "Check that it is switched on and cabled, and its address in the bench file."
                )
                raise Refused(f"{error} {advice}") from error
        yield connections
