"""Starts a laboratory's own files from an example."""

from pathlib import Path
from typing import Annotated

import typer

from fibrecal import examples
from fibrecal.cli import options
from fibrecal.cli.commands.schema import FOLDER as SCHEMAS
from fibrecal.errors import Refused
from fibrecal.formats.output import writing
from fibrecal.wording import quoted

_LAB = """\
# Add each reference standard's certificate and data-sheet figures; the manual lists the keys.
[lab]
# name = "Your laboratory"
# address = "Its address\""""


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(examples.names())}.")
    ] = examples.DEFAULT,
    identify: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="Start the bench file from what is there. Repeat it."),
    ] = None,
    baud: options.Baud = None,
    visa_library: options.VisaLibrary = "@py",
) -> None:
    """Write a commented bench.toml and plan.toml, and their schemas for an editor."""
    from fibrecal.tools.schemas.files import file_of, write_schemas

    files = sorted(file for file in examples.folder(example).iterdir() if file.is_file())
    for file in files:
        if (folder / file.name).exists():
            raise Refused(f"{folder / file.name} exists already. Choose another folder.")
    bench, lacking = _identified(identify, baud, visa_library) if identify else (None, [])
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            text = bench if bench and file.name == "bench.toml" else file.read_text("utf-8")
            if file.suffix == ".toml":
                kind = "bench" if file.stem.endswith("bench") else "plan"
                text = f"#:schema ./{SCHEMAS}/{file_of(kind)}\n{text}"
            (folder / file.name).write_text(text, encoding="utf-8")
    write_schemas(folder / SCHEMAS)
    both = f"{quoted(folder / 'plan.toml')} --bench {quoted(folder / 'bench.toml')}"
    for address in lacking:
        print(f"Not everything at {address} was recognised; bench.toml says what to do.")
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}. Try:")
    table = "".join(f" --devices {quoted(each)}" for each in folder.glob(examples.DEVICES))
    print(f"  fibrecal check {both}" if bench else f"  fibrecal run {both}{table} --simulate")
    if lacking:
        raise typer.Exit(1)


def _identified(addresses: list[str], baud: int | None, visa_library: str) -> tuple[str, list[str]]:
    """A bench file, and the addresses that it does not do justice to."""
    from fibrecal.tools import identifying

    asking = identifying.Asking(baud, visa_library)
    answers = identifying.identify(addresses, asking)
    lacking = [each.address for each in answers if not each.is_complete]
    return identifying.bench_entries(answers, asking, _LAB), lacking


COMMANDS = [init]
