"""Results from typed tables."""

from pathlib import Path
from typing import Annotated, Any

import typer

from fibrecal.cli import options
from fibrecal.errors import Refused


def evaluate(
    what: Annotated[
        str, typer.Argument(metavar="PLAN|PROCEDURE", help="A plan file or a procedure.")
    ],
    table: Annotated[
        Path | None, typer.Argument(metavar="[TABLE]", help="The procedure's readings.")
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A procedure's setting.")
    ] = None,
    bench: Annotated[
        Path | None,
        typer.Option("--bench", metavar="BENCH", help="The laboratory and its standards."),
    ] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Print an empty table, or write it as TABLE.")
    ] = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Get results and a certificate from typed tables."""
    from fibrecal import catalogue
    from fibrecal.cli.results import conclude, conclude_run
    from fibrecal.execution import typed
    from fibrecal.store.folder import new_folder

    if template:
        _write_template(what, table or out)
        return
    if table is None:
        if what in catalogue.procedures() or settings:
            raise Refused("Name a procedure and its table: fibrecal evaluate PROCEDURE TABLE.")
        conclude_run(typed.evaluate(what, out, bench=bench), as_json)
        return
    plan, bench_file = (
        typed.plan_of_one(what, table, _table_of(settings or [])),
        typed.optional_bench(bench),
    )
    if out:
        conclude_run(typed.record_typed(plan, bench_file, new_folder(out, what)), as_json)
    else:
        conclude(typed.preview(plan, bench_file)[1], as_json)


def _write_template(procedure: str, path: Path | None) -> None:
    from fibrecal import catalogue
    from fibrecal.formats.template import template_text, write_template
    from procedures.settings import unknown

    if procedure not in (known := catalogue.procedures()):
        raise Refused(f"--template: {unknown('procedure', procedure, known)}")
    if not (columns := known[procedure].columns):
        raise Refused(f"{procedure} takes no table of readings.")
    if path is None:
        print(template_text(columns), end="")
        return
    write_template(columns, path)
    print(f"Wrote {path}. Fill it in, then: fibrecal evaluate {procedure} {path}")
    if optional := [column.header for column in columns if not column.required]:
        print(f"These columns may stay empty: {', '.join(optional)}.")


def _table_of(assignments: list[str]) -> dict[str, Any]:
    """A value is TOML where it can be, and otherwise text, so that `2 %` needs no more quotes."""
    import tomllib

    table: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        *parents, last = key.strip().split(".")
        inner = table
        for parent in parents:
            inner = inner.setdefault(parent, {}) if isinstance(inner, dict) else inner
        if not equals or not isinstance(inner, dict):
            raise Refused(f"--set {assignment}: write KEY=VALUE, and each key once.")
        try:
            inner[last] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            inner[last] = text.strip()
    return table


COMMANDS = [evaluate]
