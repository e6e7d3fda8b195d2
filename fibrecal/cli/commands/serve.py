"""Serves the bench page."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_PORT = 8340


def serve(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Holds the plans and runs, or is one run.")
    ] = Path(),
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = DEFAULT_PORT,
    host: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="Where to listen. Beyond this PC, a token is needed."),
    ] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", envvar="FIBRECAL_TOKEN", help="A fixed token, in place of a fresh one."
        ),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name by which browsers reach this server."),
    ] = None,
) -> None:
    """Serve the bench page: runs, prompts and certificates."""
    from fibrecal.web.guard import Access
    from fibrecal.web.server import Server

    server = Server(folder, host, port, Access.for_address(host, token, allow_host or ()))
    print(f"The bench page is at {server.url}", flush=True)
    typer.echo("Stop it with Ctrl-C. Runs go on without it.", err=True)
    server.serve()


COMMANDS = [serve]
