"""The coverage study."""

import itertools
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fibrecal import examples
from fibrecal.cli import options
from fibrecal.errors import Refused

if TYPE_CHECKING:
    from fibrecal.tools.validation.study import Study


def validate(
    plan: Annotated[
        Path | None,
        typer.Argument(
            metavar="[PLAN]", help="By default, every packaged example, whole and stripped."
        ),
    ] = None,
    bench: Annotated[Path | None, typer.Option(metavar="BENCH", help="The bench file.")] = None,
    devices: options.Devices = None,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="How many benches.")
    ] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="The first bench's seed.")] = 1,
    processes: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=61, help="By default, one for each core.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="For the record; by default in runs/.")
    ] = None,
    stripped: Annotated[
        bool,
        typer.Option("--stripped", help="Keep only the models, addresses and certificates."),
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Check stated uncertainties on simulated benches."""
    from dataclasses import replace

    from fibrecal import results_json
    from fibrecal.cli.results import NOT_A_PASS
    from fibrecal.store.folder import new_folder
    from fibrecal.tools.validation import record
    from fibrecal.tools.validation.study import study

    if plan and bench:
        subjects = {str(plan): (plan, bench, devices)}
    elif plan or bench or devices:
        raise Refused("Give both a plan and --bench, or neither to validate the packaged examples.")
    else:
        folders = {name: examples.folder(name) for name in examples.names()}
        subjects = {
            name: (at / "plan.toml", at / "bench.toml", examples.devices(name))
            for name, at in folders.items()
        }
    folder, seeds = new_folder(out, "validation"), range(seed, seed + runs)
    processes = processes or min(os.cpu_count() or 1, 61, 1 + runs // 8)
    studies = []
    ways = [stripped] if plan or stripped else [False, True]
    for bare, (subject, (its_plan, its_bench, table)) in itertools.product(ways, subjects.items()):
        name = f"{subject}, stripped" if bare else subject

        def progress(done: int, name: str = name) -> None:
            if done % max(1, runs // 4) == 0:
                print(f"{name}: {done} of {runs} benches", file=sys.stderr)

        found = study(its_plan, its_bench, seeds, processes, progress, stripped=bare, devices=table)
        studies.append(replace(found, plan=name))
    page = record.write_record(studies, folder)
    if as_json:
        print(results_json.dumps(record.document(studies)))
    else:
        print("\n".join(line for each in studies for line in _lines(each)))
        print(f"Record: {page}")
    if not all(each.passed for each in studies):
        raise typer.Exit(NOT_A_PASS)


def _lines(study: "Study") -> list[str]:
    return [
        f"{study.plan}, on {len(study.seeds)} SIMULATED benches:",
        f"  {'result':40} {'within ± U':>10} {'error / u':>10}",
        *(
            f"  {each.name:40} {100 * each.coverage:8.1f} % {each.rms_error_over_u:10.2f}"
            + ("" if each.holds else "  significantly below 95 %")
            for each in study.coverages
        ),
        *(f"  {name:40} has no true value to check" for name in study.unchecked),
        *(f"  seed {seed} stopped: {why}" for seed, why in study.stopped.items()),
    ]


COMMANDS = [validate]
