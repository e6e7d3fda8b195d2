"""What uncertainty a plan will reach, told before it is run.

The plan is rehearsed on a flawless simulated bench, so the budgets are those of the real run but
for the device's own scatter.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fibrecal import wording
from fibrecal.config.bench_file import Simulation
from fibrecal.errors import Refused, Stopped
from fibrecal.planning.job import Job
from procedures.results import Result
from uncertainty.decision import DecisionRule

MAX_STATES = 5000  # a longer rehearsal would hold up `check`
MOST_DECLARATIONS = 3

_ANY_WAVELENGTH = {"shortest_wavelength": "1240 nm", "longest_wavelength": "1680 nm"}


@dataclass(frozen=True)
class Declaration:
    key: str
    U: float  # what would be left if it were declared as negligible


@dataclass(frozen=True)
class Expected:
    name: str
    item: str | None
    unit: str
    U: float
    declarations: list[Declaration]  # those that would shrink U most, the best first


def expectations(job: Job) -> tuple[list[Expected], list[str]]:
    """With warnings. A band or a sum is left out, since its U is mostly the device's doing."""
    from fibrecal.execution.rehearsal import rehearsed

    if (readings := _readings(job)) > MAX_STATES:
        return [], [f"No uncertainty is forecast for a plan of {readings} readings."]
    try:
        with rehearsed(_flawless(job)) as (_, run):
            sections = [each for each in run.sections if each.prefix is not None]
    except (Refused, Stopped) as error:
        reason = str(error.__cause__ or error)
        return [], [f"No uncertainty is forecast, since the plan cannot be rehearsed: {reason}"]
    found = [result for section in sections for result in section.evaluation.results]
    bands = {each.name.removesuffix("-point") for each in found if each.is_point}
    results = [each for each in found if each.name not in bands and each.U]
    warnings = [
        *_undecidable(results, job.plan.settings.rule),
        *(text for section in sections for text in section.evaluation.beyond_certificates),
        *(text for _, text in wording.standing(found)),
    ]
    return [_expected(each) for each in results], warnings


def _readings(job: Job) -> int:
    """A step that stays in one state takes a reading about every ten seconds at most."""
    return sum(len(step.states) + min(30, round(step.extra_s / 10)) for step in job.steps)


def _flawless(job: Job) -> Job:
    lasers = [name for name, each in job.bench.bench.instruments.items() if each.kind == "laser"]
    simulation = Simulation(ideal=True, **dict.fromkeys(lasers, _ANY_WAVELENGTH))  # type: ignore[arg-type]
    settings = job.bench.settings.model_copy(update={"simulation": simulation})
    return replace(job, bench=replace(job.bench, settings=settings))


def _expected(result: Result) -> Expected:
    variances: Counter[str] = Counter()
    for term in result.budget:
        if term.assumed and term.variance:
            variances[term.assumed] += term.variance  # type: ignore[assignment]
    declarations = [
        Declaration(key, result.U * math.sqrt(max(0.0, 1 - variance / result.u**2)))
        for key, variance in variances.most_common(MOST_DECLARATIONS)
    ]
    return Expected(result.name, result.item, result.unit, result.U, declarations)


def _undecidable(results: list[Result], rule: DecisionRule) -> Iterator[str]:
    """Once for each name: where even a flawless device lies within U of a limit."""
    guard = 1.0 if rule.name == "simple" else max(1.0, rule.guard_factor)
    told = set()
    for result in sorted(results, key=lambda each: -each.U):
        if result.name in told or not (limits := result.limits):
            continue
        room = (limits.upper - limits.lower) / 2
        if math.isinf(room):
            room = min(abs(limits.upper), abs(limits.lower))
        if guard * result.U >= room:
            told.add(result.name)
            yield (
                f"The tolerance of {result.name.removesuffix('-point')}, "
                f"{wording.tolerance(result)}, cannot be decided with the expected U of "
                f"{wording.expanded(result.U, result.unit)}: no device could be shown to meet it."
            )
