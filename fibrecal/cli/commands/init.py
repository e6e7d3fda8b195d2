"""Starts a laboratory's own files from an example."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from fibrecal import examples
from fibrecal.errors import Refused
from fibrecal.formats.output import writing


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the files go.")],
    example: Annotated[
        str, typer.Option(metavar="NAME", help=f"One of: {', '.join(examples.names())}.")
    ] = examples.DEFAULT,
) -> None:
    """Write a commented bench.toml and plan.toml."""
    files = sorted(file for file in examples.folder(example).iterdir() if file.is_file())
    for file in files:
        if (folder / file.name).exists():
            raise Refused(f"{folder / file.name} exists already. Choose another folder.")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, folder / file.name)
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}. Try:")
    table = "".join(f" --devices {each}" for each in folder.glob(examples.DEVICES))
    print(
        f"  fibrecal run {folder / 'plan.toml'} --bench {folder / 'bench.toml'}{table} --simulate"
    )


COMMANDS = [init]
