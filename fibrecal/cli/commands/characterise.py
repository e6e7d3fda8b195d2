"""The command that lets a bench measure its own errors."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fibrecal.cli import options
from fibrecal.errors import refusing
from fibrecal.formats.assignments import particulars_of

if TYPE_CHECKING:
    from fibrecal.runs import Run


def characterise(
    bench: options.Bench,
    wavelengths: Annotated[
        list[str] | None,
        typer.Option(
            "--wavelength",
            metavar="WAVELENGTH",
            help='Such as "1310 nm"; give it once for each. By default, across each source.',
        ),
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print the plan, and run nothing.")] = False,
    out: options.Out = None,
    settings: options.Particulars = None,
    override: options.Override = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate the instruments.")] = False,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Measure the bench's own errors, to replace assumed sizes."""
    from fibrecal.cli.results import conclude_run, console
    from fibrecal.execution import live
    from fibrecal.planning.characterising import NAME, plan_characterisation
    from uncertainty.quantities import QuantityError, parse

    with refusing(QuantityError, where="--wavelength"):
        wavelengths_nm = [parse(text, "nm") for text in wavelengths or ()]
    planned = plan_characterisation(bench, wavelengths_nm, particulars_of(settings), override)
    job, told = planned.job, console(stderr=True)
    for text in planned.left_out:
        told.print(f"Left out: {text}", style="yellow", soft_wrap=True)
    actions = sum(map(len, job.forecast.prompts.values()))
    told.print(f"It takes about {job.seconds / 60:.0f} min, with {actions} operator actions.")
    if show:
        print(job.plan.inputs.content.decode())
        return
    finished = live.run_job(job, out, NAME, simulate=simulate, seed=seed)
    conclude_run(finished, as_json, snippets=False)
    if not as_json:
        console().print(*_advice(finished, Path(bench)), sep="\n", soft_wrap=True)


def _advice(finished: "Run", bench: Path) -> list[str]:
    from fibrecal.config.characterisation import KEY
    from fibrecal.evaluation.measured_sizes import figures_of

    lines = ["These take the place of assumed sizes:"]
    for name, figures in figures_of(finished).items():
        told = [
            f"the loss of the ports for {', '.join(size)}" if key == "ports" else f"{key} {size}"
            for key, size in figures.items()
        ]
        lines.append(f"  {name}: {'; '.join(told)}")
    try:
        folder = Path(os.path.relpath(finished.folder, bench.parent))
    except ValueError:  # it is on another drive
        folder = finished.folder.resolve()
    quoted = json.dumps(folder.as_posix(), ensure_ascii=False)
    return [*lines, f"To use them, put this at the top of {bench}:", f"{KEY} = {quoted}"]


COMMANDS = [characterise]
