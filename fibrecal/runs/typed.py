"""Results and a certificate from readings that were typed into tables."""

import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

import tomli_w

from fibrecal.errors import Refused, refusing
from fibrecal.files.bench_file import BenchFile, read_bench
from fibrecal.files.inputs import Inputs
from fibrecal.files.plan_file import PlanFile, read_plan
from fibrecal.files.tables import read_table
from fibrecal.runs.folder import new_folder, new_journal
from fibrecal.runs.issuing import Section, evaluate_plan, issue
from fibrecal.runs.job import context_of
from fibrecal.runs.record import Run, open_run
from fibrecal.runs.standards import check_certificates
from procedures.errors import PlanError, ReadingsError
from sequencer.steps import Row


def evaluate(
    plan: str | Path, out: str | Path | None = None, *, bench: str | Path | None = None
) -> Run:
    """Evaluates the tables that a plan names. `bench` supplies the laboratory and its standards."""
    plan_file = read_plan(Inputs.from_disk("plan", plan))
    return record_typed(plan_file, optional_bench(bench), new_folder(out, Path(plan).stem))


def optional_bench(path: str | Path | None) -> BenchFile | None:
    return read_bench(Inputs.from_disk("bench", path)) if path else None


def plan_of_one(procedure: str, table: Path, settings: Mapping[str, Any]) -> PlanFile:
    entry = {**settings, "name": procedure, "readings": table.name}
    text = tomli_w.dumps({"procedure": [entry]})
    return read_plan(Inputs("plan", "the command line", text.encode(), table.parent))


def preview(plan: PlanFile, bench: BenchFile | None) -> tuple[dict[str, list[Row]], list[Section]]:
    """Each procedure's rows, as one step, and what they give. Nothing is written."""
    if bench:
        check_certificates(bench.bench, None)
    rows = {}
    context = so_far = context_of(plan, bench, date.today(), live=False)
    for prefix, procedure in plan.procedures.items():
        if not (table := procedure.readings):
            raise Refused(
                f"{plan.inputs.name}: {procedure.name} names no `readings` table. "
                "Add one, or measure with `fibrecal run`."
            )
        typed = read_table(table.content, table.name, procedure.columns)
        with refusing(PlanError, ReadingsError, where=table.name):
            read = partial(_read_beside, plan.inputs, table.name)
            rows[f"{prefix}table"] = procedure.typed_rows(typed, read, so_far)
        so_far = replace(so_far, planned=(*so_far.planned, procedure))
    with refusing(PlanError, ReadingsError, where=plan.inputs.name):
        return rows, evaluate_plan(plan, context, rows)


def _read_beside(inputs: Inputs, table: str, name: str) -> bytes:
    """A file that a table's cell names, relative to that table."""
    folder = "" if PureWindowsPath(name).anchor else PureWindowsPath(table).parent
    return inputs.read(PureWindowsPath(folder, name).as_posix())


def record_typed(plan: PlanFile, bench: BenchFile | None, folder: Path) -> Run:
    rows, _ = preview(plan, bench)  # so that bad readings leave no folder behind
    header = {"live": False, "simulated": False, "seed": None, "steps": list(rows)}
    inputs, now = [plan.inputs, *([bench.inputs] if bench else [])], time.time()
    with new_journal(folder, now, header, inputs) as journal:
        for step, readings in rows.items():
            journal.append(now, "step", step, {"attempt": 1, "rows": readings})
        issue(journal, now)
    finished = open_run(folder)
    finished.report()
    return finished
