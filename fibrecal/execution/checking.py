"""The dry run: what a plan will ask for, how long it will take, and how sure it will be."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.driver import Identity
from drivers.errors import InstrumentError
from fibrecal.errors import refusing
from fibrecal.execution.expectation import Expected, expectations
from fibrecal.planning.job import connected, load_job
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


def check(
    plan: str | Path,
    bench: str | Path,
    *,
    connect: bool = False,
    particulars: Mapping[str, Any] | None = None,
    override: str | None = None,
    expect: bool = True,
) -> Outlook:
    """Validates a plan against a bench. `connect` also identifies each instrument, in the dark.

    `expect` rehearses the plan on a simulated bench, to find each result's uncertainty.
    """
    job = load_job(plan, bench, particulars, override)
    identities: dict[str, Identity] = {}
    if connect:
        whole = job.bench.bench
        with (
            bench_held(whole, "a check"),
            connected(whole, set(whole.instruments), RealClock()) as found,
        ):
            with refusing(InstrumentError):
                job.check_limits(found.drivers)
            identities = found.identities
    overridden = [each["text"] for each in job.check_standards(time.time(), identities)]
    seconds, prompts = job.forecast.seconds, job.forecast.prompts
    steps = [PlannedStep(s.id, s.title, seconds[s.id], prompts[s.id]) for s in job.steps]
    texts = {name: identity.text for name, identity in identities.items()}
    expected, doubts = expectations(job) if expect else ([], [])
    warnings = list(dict.fromkeys([*job.warnings, *overridden, *doubts]))
    statements = checklist_of(job.bench.bench, job.forecast.instruments).items()
    left = {k: v for k, v in statements if k not in job.plan.settings.preparation.confirmed}
    return Outlook(steps, sum(seconds.values()), warnings, texts, expected, left)
