"""The dry run: what a plan will ask for, how long it will take, and how sure it will be."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from drivers.driver import Identity
from drivers.errors import InstrumentError
from fibrecal.errors import refusing
from fibrecal.execution.expectation import Expected, expectations
from fibrecal.formats import bench_drawing
from fibrecal.planning.job import Job, connected, plan_job
from fibrecal.planning.loading import load_job
from fibrecal.station.bench_lock import bench_held
from procedures.control.preparation import checklist_of
from sequencer.clock import RealClock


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
    expected: list[Expected] = field(default_factory=list)
    checklist: dict[str, str] = field(default_factory=dict)  # what the plan leaves to confirm
    light_path: list[str] = field(default_factory=list)  # drawn in lines of text
    picture: str = ""  # the same, as SVG


def check(
    plan: str | Path,
    bench: str | Path,
    *,
    connect: bool = False,
    particulars: Mapping[str, Any] | None = None,
    override: str | None = None,
    expect: bool = True,
    devices: str | Path | None = None,
) -> Outlook:
    """Validates a plan against a bench. `connect` also identifies each instrument, in the dark.

    `expect` rehearses the plan on a simulated bench, to find each result's uncertainty.
    """
    job = load_job(plan, bench, particulars, override, devices)
    identities: dict[str, Identity] = {}
    absent: list[Exception] = []
    if connect:
        whole, several = job.bench.bench, [each.device for each in job.devices]
        with (
            bench_held(whole, "a check"),
            connected(whole, set(whole.instruments), RealClock(), devices=several) as found,
        ):
            with refusing(InstrumentError):
                job.check_limits(found.present)
            job.check_specification(found.identities)
            identities, absent = found.identities, list(filter(None, found.absent.values()))
    overridden = [each["text"] for each in job.check_standards(time.time(), identities)]
    seconds, prompts = job.forecast.seconds, job.forecast.prompts
    steps = [
        PlannedStep(
            step.id,
            f"{step.title} ({step.device})" if step.device else step.title,
            seconds[step.id] if step.joint in ("", step.id) else 0.0,
            prompts[step.id],
        )
        for step in job.steps
    ]
    texts = {name: identity.text for name, identity in identities.items()}
    expected, doubts = expectations(_alone(job)) if expect else ([], [])
    unreached = [f"{error} It would be set aside." for error in absent]
    warnings = list(dict.fromkeys([*unreached, *job.warnings, *overridden, *doubts]))
    statements = checklist_of(job.bench.bench, job.forecast.instruments).items()
    left = {k: v for k, v in statements if k not in job.plan.settings.preparation.confirmed}
    drawings = bench_drawing.as_text(job.bench.bench), bench_drawing.as_svg(job.bench.bench)
    return Outlook(steps, job.seconds, warnings, texts, expected, left, *drawings)


def _alone(job: Job) -> Job:
    """Of several devices, the first stands for all."""
    if not job.devices:
        return job
    first = job.devices[0].job
    return plan_job(first.plan, first.bench, date.today())
