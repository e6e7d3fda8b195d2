"""Any GUM budget."""

from pathlib import Path
from typing import Annotated

import typer

from fibrecal.cli import options
from fibrecal.errors import Refused


def budget(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The budget file.")],
    trials: Annotated[
        float | None,
        typer.Option("--monte-carlo", metavar="N", help="Also run N trials, such as 1e6."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seeds the trials.")] = None,
    histogram: Annotated[
        Path | None, typer.Option(metavar="PICTURE", help="Draw the trials as PNG, SVG or PDF.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Evaluate any uncertainty budget, to first order and by Monte Carlo."""
    from fibrecal import results_json
    from fibrecal.cli.results import NOT_A_PASS, console
    from fibrecal.tools.budgets import evaluation, printing

    if trials is not None and not trials.is_integer():
        raise Refused("--monte-carlo takes a whole number of trials, such as 1000000.")
    if histogram and histogram.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise Refused(f"--histogram {histogram}: the name must end in .png, .svg or .pdf.")
    report = evaluation.budget(file, monte_carlo=None if trials is None else int(trials), seed=seed)
    if histogram:
        from fibrecal.tools.budgets.histogram import save_histograms

        save_histograms(report, histogram)
    if as_json:
        print(results_json.dumps(report.as_json()))
    else:
        printing.show(report, console())
    if any(result.verdict not in (None, "pass") for result in report.results):
        raise typer.Exit(NOT_A_PASS)


COMMANDS = [budget]
