"""Answers prompts from standard input, through the run folder as the page does."""

import os
import queue
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from sequencer.prompts import Prompt
from sequencer.session import POLL_S, Session


class Keyboard:
    def __init__(self, session: Session, *, alone: bool = True) -> None:
        self._session = session
        self._alone = alone

    def answer(self, number: int, prompt: Prompt, say: Callable[[str], None]) -> None:
        """Returns once the prompt is answered, from here or from anywhere else."""
        lines = _lines()
        # A key pressed before the prompt must not confirm a fibre that nobody has moved.
        while sys.stdin and sys.stdin.isatty() and not lines.empty():
            if lines.get_nowait() is None:
                lines.put(None)
                break
        while (self._session.live["prompt"] or {}).get("number") == number:
            try:
                line = lines.get(timeout=POLL_S)
            except queue.Empty:
                continue
            if line is None:
                lines.put(None)
                if self._alone and prompt.lapses_s:
                    self._session.control.answer(number, prompt.default)
                elif self._alone:
                    reason = f'Input ended with nobody to answer "{prompt.text}"'
                    self._session.request_stop(reason)
                return
            if (answer := prompt.understand(line)) is not None:
                self._session.control.answer(number, answer)
                return
            say(
                f"Type one of: {', '.join(prompt.choices)}." if prompt.choices else "Type it first."
            )


@cache
def _lines() -> "queue.Queue[str | None]":
    """Lines from standard input, then None. One reader serves the whole process."""
    lines: queue.Queue[str | None] = queue.Queue(maxsize=100)

    def read() -> None:
        # Unbuffered, because a thread blocked in sys.stdin aborts the interpreter at exit.
        with (
            suppress(AttributeError, OSError, ValueError),
            os.fdopen(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as raw,
        ):
            for line in raw:
                lines.put(line.decode(sys.stdin.encoding, "replace"))
        lines.put(None)

    threading.Thread(target=read, name="keyboard", daemon=True).start()
    return lines
