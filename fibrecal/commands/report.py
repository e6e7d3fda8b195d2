"""Writes a finished run's certificate again."""

from typing import Annotated

import typer

from fibrecal import options


def report(
    folder: options.RunFolder,
    formats: Annotated[str, typer.Option("--format", help="Forms, joined by commas.")] = "html",
) -> None:
    """Write a run's certificate from its journal."""
    from fibrecal.runs.record import open_run

    for path in open_run(folder).report([each.strip().lower() for each in formats.split(",")]):
        print(path)


COMMANDS = [report]
