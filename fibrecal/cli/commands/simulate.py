"""Serves a simulated bench to other processes."""

from pathlib import Path
from typing import Annotated

import typer

from fibrecal.cli import options


def simulate(
    bench: Annotated[Path, typer.Argument(metavar="BENCH", help="The bench file.")],
    write: Annotated[
        Path, typer.Option(metavar="FILE", help="Gets a bench file with loopback addresses.")
    ],
    speed: Annotated[
        float, typer.Option(metavar="X", min=0.01, max=1e6, help="Bench seconds per real second.")
    ] = 100.0,
    seed: options.Seed = None,
) -> None:
    """Serve the simulated bench until stopped."""
    from fibrecal.evaluation.parent_certificate import load_bench
    from fibrecal.station.serving import serve_bench

    serve_bench(load_bench(bench), write, speed, seed)


COMMANDS = [simulate]
