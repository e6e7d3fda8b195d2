"""The page that `--web` opens beside a run in the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from fibrecal.errors import Refused
from fibrecal.execution.live import Display, on_terminal
from fibrecal.web import detached
from sequencer.session import Session


def with_page(port: int) -> Display:
    @contextmanager
    def display(session: Session) -> Iterator[None]:
        try:
            url = detached.open_page(session.journal.folder, port)
            name, text = "page", f"The bench page is at {url}"
        except Refused as error:
            name, text = "warning", f"{error} The run goes on without its page."
        with on_terminal(session, page=name == "page"):
            session.tell(name, {"text": text})
            yield

    return display
