"""Tells an editor, and the manual, which keys there are."""

from pathlib import Path
from typing import Annotated

import typer

from fibrecal.formats.output import write_whole

FOLDER = "schemas"


def schema(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help=f"By default {FOLDER}.")
    ] = None,
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a page that lists every key.")
    ] = None,
) -> None:
    """Write JSON Schemas, so that an editor completes keys and marks mistakes."""
    from fibrecal.tools.schemas import files
    from fibrecal.tools.schemas import reference as page

    if reference:
        print(f"Wrote {write_whole(reference, page.reference().encode())}.")
    if folder or not reference:
        folder = folder or Path(FOLDER)
        written = files.write_schemas(folder)
        print(f"Wrote {', '.join(each.name for each in written)} in {folder}.")
        print("Name one on the first line of a file, by its path from that file:")
        print(f"  #:schema {(folder / files.file_of('plan')).as_posix()}")


COMMANDS = [schema]
