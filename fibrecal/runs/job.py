"""A plan on a bench, checked and turned into steps before anything is touched."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from drivers.driver import Driver, Identity
from drivers.errors import InstrumentError, LinkError
from fibrecal.errors import Refused, refusing
from fibrecal.files.bench_file import BenchFile, read_bench
from fibrecal.files.inputs import Inputs
from fibrecal.files.plan_file import PlanFile, read_plan
from procedures.bench.bench import Bench
from procedures.bench.connections import Connections
from procedures.bench.forecast import Forecast, forecast
from procedures.errors import PlanError
from procedures.procedure import BenchStep, Context
from sequencer.clock import Clock, RealClock


def context_of(plan: PlanFile, bench: BenchFile | None, day: date, *, live: bool) -> Context:
    settings, instruments = plan.settings, bench.bench if bench else Bench()
    return Context(day, instruments, settings.reference, settings.conditions, settings.rule, live)


@dataclass(frozen=True)
class Job:
    plan: PlanFile
    bench: BenchFile
    steps: list[BenchStep]
    forecast: Forecast
    warnings: list[str]

    def check_limits(self, drivers: Mapping[str, Driver]) -> None:
        """Again, against what the connected instruments say about themselves."""
        with refusing(PlanError, where=self.plan.inputs.name):
            forecast(self.bench.bench, self.steps, drivers)


def plan_job(plan: PlanFile, bench: BenchFile, day: date) -> Job:
    steps: list[BenchStep] = []
    warnings: list[str] = []
    context = context_of(plan, bench, day, live=True)
    for number, (prefix, procedure) in enumerate(plan.procedures.items(), start=1):
        with refusing(
            PlanError, where=f"{plan.inputs.name}: procedure {number} ({procedure.name})"
        ):
            if procedure.readings:
                raise PlanError("it names typed `readings`. Use `fibrecal evaluate` for this plan.")
            steps += procedure.steps(replace(context, prefix=prefix))
            warnings += procedure.warnings(context)
        context = replace(context, planned=(*context.planned, procedure))
    with refusing(PlanError, where=plan.inputs.name):
        outlook = forecast(bench.bench, steps)
    return Job(plan, bench, steps, outlook, list(dict.fromkeys(warnings)))


def load_job(plan: str | Path, bench: str | Path) -> Job:
    plan_file = read_plan(Inputs.from_disk("plan", plan))
    return plan_job(plan_file, read_bench(Inputs.from_disk("bench", bench)), date.today())


@contextmanager
def connected(
    bench: Bench, names: set[str], clock: Clock, expected: Mapping[str, Identity] | None = None
) -> Iterator[Connections]:
    """The named instruments, identified and otherwise untouched."""
    with refusing(PlanError):
        connections = Connections(bench, names, clock)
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


@dataclass(frozen=True)
class PlannedStep:
    id: str
    title: str
    seconds: float
    operator_actions: list[str]


@dataclass(frozen=True)
class Outlook:
    steps: list[PlannedStep]
    seconds: float
    warnings: list[str]
    instruments: dict[str, str]  # each one's identity, if they were connected to


def check(plan: str | Path, bench: str | Path, *, connect: bool = False) -> Outlook:
    """Validates a plan against a bench. `connect` also identifies each instrument, in the dark."""
    job, identities = load_job(plan, bench), {}
    if connect:
        with connected(job.bench.bench, set(job.bench.bench.instruments), RealClock()) as found:
            with refusing(InstrumentError):
                job.check_limits(found.drivers)
            identities = {name: identity.text for name, identity in found.identities.items()}
    seconds, prompts = job.forecast.seconds, job.forecast.prompts
    steps = [PlannedStep(s.id, s.title, seconds[s.id], prompts[s.id]) for s in job.steps]
    return Outlook(steps, sum(seconds.values()), job.warnings, identities)
