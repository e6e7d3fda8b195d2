"""Which instruments can be driven, and whether those on a bench answer as expected."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fibrecal.cli import options
from fibrecal.errors import Stopped

if TYPE_CHECKING:
    from fibrecal.tools.selftest.transcript import Operation


def instruments(as_json: options.Json = False) -> None:
    """List the instrument models that a bench file can name."""
    from fibrecal import catalogue, results_json

    simulators = catalogue.simulators()
    models: list[dict[str, Any]] = [
        {
            "model": driver.model,
            "kind": driver.kind,
            "description": driver.description,
            "keys": list(driver.Options.model_fields),
            "has_simulator": driver.model in simulators or not driver.has_link,
        }
        for driver in sorted(catalogue.drivers().values(), key=lambda driver: driver.kind)
    ]
    if as_json:
        print(results_json.dumps({"models": models}))
        return
    kinds, names = (max(len(each[key]) for each in models) + 2 for key in ("kind", "model"))
    for each in models:
        notes = [f"keys: {', '.join(each['keys'])}"] if each["keys"] else []
        notes += [] if each["has_simulator"] else ["no simulator"]
        remark = f" [{'; '.join(notes)}]" if notes else ""
        print(f"{each['kind']:{kinds}}{each['model']:{names}}{each['description']}{remark}")


def identify(
    addresses: Annotated[
        list[str], typer.Argument(metavar="ADDRESS...", help="Such as GPIB0::20::INSTR or COM3.")
    ],
    baud: options.Baud = None,
    visa_library: options.VisaLibrary = "@py",
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.01, max=60, help="For each question.")
    ] = 2.0,
    as_json: options.Json = False,
) -> None:
    """Name the instruments at these addresses, and print their bench entries."""
    from dataclasses import asdict

    from fibrecal import results_json
    from fibrecal.tools import identifying

    asking = identifying.Asking(baud, visa_library, timeout)
    answers = identifying.identify(addresses, asking)
    entries = identifying.bench_entries(answers, asking)
    if as_json:
        print(results_json.dumps({"addresses": list(map(asdict, answers)), "bench": entries}))
    else:
        print(entries, end="")
    if not all(each.is_complete for each in answers):
        raise typer.Exit(1)


def selftest(
    bench: options.Bench,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="One instrument; by default all.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Where to save the transcript.")
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Emit light and move chambers without asking.")
    ] = False,
    simulate: Annotated[bool, typer.Option("--simulate", help="Simulate the instruments.")] = False,
    as_json: options.Json = False,
) -> None:
    """Try each operation of a bench's instruments, and save a transcript."""
    from fibrecal import results_json
    from fibrecal.tools.selftest import execute

    found = execute.selftest(
        bench,
        name,
        out,
        simulate=simulate,
        agrees=lambda question: yes or _agrees(question),
        ask=_wait_for_enter,
        report=lambda each: print(_line(each), file=sys.stderr if as_json else sys.stdout),
        warn=lambda text: print(text, file=sys.stderr),
    )
    if as_json:
        operations = [
            {key: value for key, value in vars(each).items() if key != "wire"}
            for each in found.operations
        ]
        summary = {**vars(found), "transcript": str(found.transcript), "operations": operations}
        print(results_json.dumps(summary))
    else:
        for what in found.skipped:
            print(f"Not tested: {what}.")
        if found.put_back:
            print(found.put_back)
        passed, mark = sum(e.passed for e in found.operations), " (SIMULATED)" * found.simulated
        print(
            f"{'Passed' if found.passed else 'FAILED'}{mark}: {passed} of "
            f"{len(found.operations)} operations worked. The transcript is {found.transcript}."
        )
    if not found.passed:
        raise typer.Exit(1)


def _typed(text: str) -> str | None:
    print(text, end=" ", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline()
    except (AttributeError, OSError, ValueError):  # there is no standard input
        line = ""
    if not (line and sys.stdin.isatty()):
        print(file=sys.stderr)
    return line.strip() if line else None


def _agrees(question: str) -> bool:
    return (_typed(f"{question} [y/N]") or "").lower() in ("y", "yes")


def _wait_for_enter(text: str) -> str:
    if _typed(f"{text} Then press Enter.") is None:
        raise Stopped(f'Input ended with nobody to answer "{text}"')
    return ""


def _line(operation: "Operation") -> str:
    if operation.action == "checks":
        lines = (f"check  {operation.instrument}: {text}" for text in operation.result.values())
        return "\n".join(lines)
    what = " ".join([operation.action, *map(_shown, operation.arguments)])
    outcome = operation.message or operation.doubt or _shown(operation.result)
    mark = "ok    " if operation.passed else "FAILED"
    return f"{mark} {operation.instrument}: {what}{f' -> {outcome}' if outcome else ''}"


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_shown(each)}" for key, each in value.items() if each is not None)
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:.8g}" if isinstance(value, float) else "" if value is None else str(value)


COMMANDS = [instruments, identify, selftest]
