"""The rows of the tables that a plan names."""

from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath

from fibrecal.config.plan_file import PlanFile
from fibrecal.errors import Refused, refusing
from fibrecal.formats.inputs import Inputs
from fibrecal.formats.tables import read_readings
from procedures.columns import Column
from procedures.errors import PlanError, ReadingsError
from procedures.evaluating import stated_beside
from procedures.procedure import Context, Procedure
from procedures.settings import unknown
from sequencer.steps import Row


def typed_rows(plan: PlanFile, context: Context) -> dict[str, list[Row]]:
    """Each procedure's rows, as one step."""
    rows = {}
    for prefix, procedure in plan.procedures.items():
        if not (table := procedure.readings):
            raise Refused(
                f"{plan.inputs.name}: {procedure.name} names no `readings` table. "
                "Add one, or measure with `fibrecal run`."
            )
        with refusing(PlanError, where=f"{plan.inputs.name}: {procedure.name}: columns"):
            columns, conditions = _columns(procedure)
        typed = read_readings(table.content, table.name, columns, conditions)
        with refusing(PlanError, ReadingsError, where=table.name):
            read = partial(_read_beside, plan.inputs, table.name)
            rows[f"{prefix}table"] = procedure.typed_rows(typed, read, context)
        context = replace(context, planned=(*context.planned, procedure))
    return rows


def _columns(procedure: Procedure) -> tuple[list[Column], list[Column]]:
    """Its own and the conditions that a table may state, under the laboratory's headers."""
    both = list(procedure.columns), [each.column for each in stated_beside(procedure)]
    own = {
        name.replace("_", " ").casefold(): title for name, title in procedure.own_headers.items()
    }
    known = [each.header for columns in both for each in columns]
    for name in own.keys() - known:
        raise PlanError(f"{unknown('column', name, known)}")
    if len({title.casefold() for title in own.values()}) < len(own):
        raise PlanError("one header is given for two columns.")
    columns, conditions = (
        [replace(e, typed_as=own.get(e.header, "")) for e in each] for each in both
    )
    return columns, conditions


def _read_beside(inputs: Inputs, table: str, name: str) -> bytes:
    """A file that a table's cell names, relative to that table."""
    folder = "" if PureWindowsPath(name).anchor else PureWindowsPath(table).parent
    return inputs.read(PureWindowsPath(folder, name).as_posix())
