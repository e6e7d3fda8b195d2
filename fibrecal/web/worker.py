"""A process that `detached` started: it runs a plan or serves the page."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fibrecal.errors import Refused, Stopped

if TYPE_CHECKING:
    from sequencer.session import Session

PAGE_LINGERS_S = 300.0  # a tab in the background may ask only once a minute


class _Reply:
    """Keeps the pipe to itself, so that nothing printed later can break on it."""

    def __init__(self) -> None:
        self._pipe: int | None = os.dup(1)
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)

    def send(self, **reply: str) -> None:
        pipe, self._pipe = self._pipe, None
        if pipe is not None:
            with suppress(OSError), os.fdopen(pipe, "wb") as stream:  # the asker may be dead
                stream.write(json.dumps(reply).encode() + b"\n")


def _execute(task: str, arguments: dict[str, Any], reply: _Reply) -> None:
    from fibrecal.execution import live

    @contextmanager
    def announced(session: "Session") -> Iterator[None]:
        session.attended = True
        reply.send(ready=str(session.journal.folder))
        yield

    finished = (live.run if task == "run" else live.resume)(
        **arguments, ask=True, display=announced
    )
    reply.send(ready=str(finished.folder))  # it had nothing left to do


def _serve(arguments: dict[str, Any], reply: _Reply) -> None:
    from fibrecal.web.guard import Access
    from fibrecal.web.server import Server

    server = Server(Path(arguments["folder"]), "127.0.0.1", arguments["port"], Access())
    reply.send(ready=server.url)
    server.open_in_browser()
    server.stop_once_unwatched(PAGE_LINGERS_S)
    server.serve()


def _obey(task: str) -> None:
    arguments, reply = json.load(sys.stdin), _Reply()
    try:
        if task == "page":
            _serve(arguments, reply)
        else:
            _execute(task, arguments, reply)
    except (Refused, Stopped) as error:  # after the reply, the journal tells why
        reply.send(refused=str(error))


if __name__ == "__main__":
    _obey(sys.argv[1])
