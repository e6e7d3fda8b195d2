"""Evaluates a journal's readings, and writes the results into it as they are issued."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from fibrecal import catalogue
from fibrecal.config.bench_file import BenchFile
from fibrecal.config.plan_file import PlanFile
from fibrecal.config.readings import typed_rows
from fibrecal.issuing.run_conditions import (
    Circumstances,
    ambient_log,
    circumstances_of,
    with_identity,
)
from fibrecal.planning.job import context_of
from fibrecal.planning.standards import WatchedBench
from fibrecal.store.job_details import Lab
from fibrecal.store.stored_run import Run
from fibrecal.version import __version__
from procedures.columns import AS_TYPED
from procedures.conditions import Conditions
from procedures.equipment.instruments import Instrument
from procedures.errors import PlanError, ReadingsError
from procedures.evaluating import evaluated
from procedures.procedure import Context
from procedures.results import Evaluation, Result, conformity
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
        watched = WatchedBench.within(context.bench)
        try:
            evaluation = evaluated(procedure, own, replace(context, prefix=prefix, bench=watched))
            evaluation.departures += watched.inherited(procedure, evaluation.data.get("device"))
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
    return evaluate_run(run, run.bench, run.day)[0]


def evaluate_run(
    run: Run, bench: BenchFile | None, day: date
) -> tuple[list[Section], list[Instrument]]:
    """The results with this bench file and on this day, and the instruments that they rest on."""
    live = run.header["live"]
    context = context_of(run.plan, run.as_driven(bench) if bench else None, day, live=live)
    watched = WatchedBench(context.bench.instruments, context.bench.visa_library)
    context = replace(
        context, day=day, bench=watched, samples=run.samples, conditions=conditions_of(run)
    )
    # A table is its own raw reading, so a release that reads more of it must read it again.
    as_read = live or any(AS_TYPED in row for rows in run.rows.values() for row in rows)
    rows = run.rows if as_read else typed_rows(run.plan, context)
    sections = evaluate_plan(run.plan, context, rows)
    return sections, watched.used(run.identities if live else None)


def conditions_of(run: Run) -> Conditions:
    """As typed in the plan, except for what an ambient logger read."""
    means = {key: statistics.fmean(values) for key, values in ambient_log(run).items()}
    if "humidity_percent" in means:
        means["humidity"] = means.pop("humidity_percent") / 100
    return run.plan.settings.conditions.model_copy(update=means)


def issue(journal: Journal, now: float) -> None:
    """Appends the results and the certificate's first edition, in one commit."""
    run = Run(journal.folder)
    sections, used = evaluate_run(run, run.bench, run.day)
    around = circumstances_of(run, [each.evaluation for each in sections], used, run.day)
    lab = run.bench.settings.lab if run.bench else Lab()
    particulars = {**with_identity(run, around), "lab": lab.model_dump(mode="json")}
    edition = edition_of(run, particulars, sections, around, now)
    with journal.together():
        journal.append(now, "results", "issued", stored(sections, around))
        journal.append(now, "certificate", "first", edition, lab.logo.content if lab.logo else None)


def stored(sections: Sequence[Section], around: Circumstances) -> dict[str, Any]:
    """Whole, so that no certificate needs the procedures, the plan or the bench file again."""
    return {
        "software": __version__,
        "sections": [_storable(asdict(section)) for section in sections],
        "circumstances": _storable(asdict(around)),
    }


def edition_of(
    run: Run,
    particulars: Mapping[str, Any],
    sections: Sequence[Section],
    around: Circumstances,
    now: float,
) -> dict[str, Any]:
    results = [result for section in sections for result in section.evaluation.results]
    return {
        "particulars": particulars,
        "day": date.fromtimestamp(now).isoformat(),
        "missing": list(_missing(particulars, results, around, live=run.header["live"])),
        "verdict": conformity(section.evaluation for section in sections),
        "simulated": run.header["simulated"]
        or around.simulated
        or any(section.evaluation.simulated for section in sections),
        "bench": "bench",  # the role under which the journal holds the bench file in force
        "amendment": None,
    }


def _missing(
    particulars: Mapping[str, Any], results: Sequence[Result], around: Circumstances, *, live: bool
) -> Iterator[str]:
    """The keys that ISO/IEC 17025, 7.8.2.1 and 7.8.4.1, still asks for."""
    is_batch = all(result.item for result in results) and not around.tested
    required = {
        "lab.name": True,
        "lab.address": True,
        "customer": True,
        "customer_contact": True,
        "device.description": True,
        "device.serial": not is_batch,  # the items of a batch carry their own names
        "certificate.calibrated": not live,
        "certificate.environment": "temperature_c" not in around.ambient,
        "certificate.traceability": not any(each.certificate for each in around.equipment),
        "certificate.number": True,
        "certificate.authorised_by": True,
    }
    for key, needed in required.items():
        table, _, name = key.rpartition(".")
        if needed and not (particulars[table] if table else particulars)[name]:
            yield key


def circumstances_issued(run: Run) -> Circumstances:
    return TypeAdapter(Circumstances).validate_python(run.issued.data["circumstances"])


def restore(sections: Sequence[Any]) -> list[Section]:
    return _adapter().validate_python(sections)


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
