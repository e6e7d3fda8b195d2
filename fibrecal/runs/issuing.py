"""Evaluates a journal's readings, and writes the results into it as they are issued."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from fibrecal import catalogue
from fibrecal.files.plan_file import PlanFile
from fibrecal.runs.job import context_of
from fibrecal.runs.record import Run
from fibrecal.version import __version__
from procedures.conditions import Conditions
from procedures.errors import PlanError, ReadingsError
from procedures.procedure import Context
from procedures.results import Evaluation
from sequencer.journal import Journal
from sequencer.steps import Row


@dataclass(frozen=True)
class Section:
    """What one procedure, or one summary of several, gave."""

    name: str
    title: str
    method: str
    prefix: str | None  # of its steps' ids; None for a summary
    evaluation: Evaluation


def evaluate_plan(plan: PlanFile, context: Context, rows: Mapping[str, list[Row]]) -> list[Section]:
    """`rows` are by step id, in the order planned."""
    sections: list[Section] = []
    for prefix, procedure in plan.procedures.items():
        own = [row for step, each in rows.items() if step.startswith(prefix) for row in each]
        try:
            evaluation = procedure.evaluate(own, replace(context, prefix=prefix))
            evaluation.departures[:0] = procedure.warnings(context)
            _refuse_non_numbers(evaluation)
        except (ArithmeticError, PlanError, ReadingsError) as error:
            raise ReadingsError(f"{procedure.name}: {error}") from error
        title = procedure.title + (f" ({procedure.label})" if procedure.label else "")
        sections.append(Section(procedure.name, title, procedure.method, prefix, evaluation))
        context = replace(
            context, earlier=(*context.earlier, evaluation), planned=(*context.planned, procedure)
        )
    for summary in catalogue.summaries():
        if summed := summary().evaluate(context):
            sections.append(Section(summary.name, summary.title, summary.method, None, summed))
    return sections


def recompute(run: Run) -> list[Section]:
    """The results that this version of the software gets from the run's readings."""
    context = context_of(run.plan, run.bench, run.day, live=run.header["live"])
    context = replace(context, samples=run.samples, conditions=conditions_of(run))
    return evaluate_plan(run.plan, context, run.rows)


def conditions_of(run: Run) -> Conditions:
    """As typed in the plan, except for what an ambient logger read."""
    logged: dict[str, list[float]] = defaultdict(list)
    for sample in run.samples.get("ambient", ()):
        for key in ("temperature_c", "humidity_percent", "pressure_hpa"):
            if key in sample:
                logged[key].append(sample[key])
    means = {key: statistics.fmean(values) for key, values in logged.items()}
    if "humidity_percent" in means:
        means["humidity"] = means.pop("humidity_percent") / 100
    return run.plan.settings.conditions.model_copy(update=means)


def issue(journal: Journal, now: float) -> None:
    sections = recompute(Run(journal.folder))
    stored = [_storable(asdict(section)) for section in sections]
    journal.append(now, "results", "issued", {"software": __version__, "sections": stored})


def restore(stored: Sequence[Any]) -> list[Section]:
    return _adapter().validate_python(stored)


@cache
def _adapter() -> TypeAdapter[list[Section]]:
    return TypeAdapter(list[Section])


def _storable(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _storable(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_storable(each) for each in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _refuse_non_numbers(evaluation: Evaluation) -> None:
    for result in evaluation.results:
        if not (math.isfinite(result.value) and math.isfinite(result.U)):
            raise ReadingsError("the readings give no finite result. Check them and their units.")
