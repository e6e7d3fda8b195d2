"""The rows of the tables that a plan names."""

from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath

from fibrecal.config.plan_file import PlanFile
from fibrecal.errors import Refused, refusing
from fibrecal.formats.inputs import Inputs
from fibrecal.formats.tables import read_readings
from procedures.errors import PlanError, ReadingsError
from procedures.evaluating import stated_beside
from procedures.procedure import Context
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
        conditions = [each.column for each in stated_beside(procedure)]
        typed = read_readings(table.content, table.name, procedure.columns, conditions)
        with refusing(PlanError, ReadingsError, where=table.name):
            read = partial(_read_beside, plan.inputs, table.name)
            rows[f"{prefix}table"] = procedure.typed_rows(typed, read, context)
        context = replace(context, planned=(*context.planned, procedure))
    return rows


def _read_beside(inputs: Inputs, table: str, name: str) -> bytes:
    """A file that a table's cell names, relative to that table."""
    folder = "" if PureWindowsPath(name).anchor else PureWindowsPath(table).parent
    return inputs.read(PureWindowsPath(folder, name).as_posix())
