"""Commands that take readings."""

from typing import Annotated

import typer

from fibrecal import examples, options


def run(
    plan: options.Plan,
    bench: options.Bench,
    out: options.Out = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate the instruments.")] = False,
    seed: options.Seed = None,
    headless: options.Headless = False,
    ask: options.Ask = False,
    as_json: options.Json = False,
) -> None:
    """Run a plan, to its certificate."""
    from fibrecal.runs import live
    from fibrecal.terminal.results import conclude_run

    finished = live.run(plan, bench, out, simulate=simulate, seed=seed, headless=headless, ask=ask)
    conclude_run(finished, as_json)


def demo(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help=f"One of: {', '.join(examples.names())}.")
    ] = examples.DEFAULT,
    out: options.Out = None,
    seed: options.Seed = None,
    headless: options.Headless = False,
    ask: options.Ask = False,
    as_json: options.Json = False,
) -> None:
    """Run a packaged example on the simulated bench."""
    from fibrecal.runs.folder import new_folder

    example, out = examples.folder(name), new_folder(out, f"demo-{name}")
    run(example / "plan.toml", example / "bench.toml", out, True, seed, headless, ask, as_json)


def resume(
    folder: options.RunFolder,
    headless: options.Headless = False,
    ask: options.Ask = False,
    as_json: options.Json = False,
) -> None:
    """Continue an interrupted run."""
    from fibrecal.runs import live
    from fibrecal.terminal.results import conclude_run

    conclude_run(live.resume(folder, headless=headless, ask=ask), as_json)


COMMANDS = [run, demo, resume]
