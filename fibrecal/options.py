"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Plan = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan file.")]
Bench = Annotated[Path, typer.Option("--bench", metavar="BENCH", help="The bench file.")]
RunFolder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="RUN", help="The new run folder; by default in runs/."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Draws the simulated bench's errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Headless = Annotated[bool, typer.Option("--headless", help="Never wait for an operator.")]
Ask = Annotated[
    bool, typer.Option("--ask", help="On a simulated bench, answer the prompts yourself.")
]
