"""Shows a run on standard error, from a thread of its own: a blocked terminal stalls only that."""

import io
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from fibrecal import wording
from fibrecal.console.keyboard import Keyboard, Steer
from sequencer.session import Session

_BACKLOG = 1000  # lines; older ones are in run.log
_QUIET = {"prompt", "answer", "zeroed", "stopped", "closed", "placed"}
_STYLES = {
    **dict.fromkeys(("warning", "departure", "fault", "outage"), "yellow"),
    **dict.fromkeys(("unsafe", "set aside"), "bold red"),
}


@contextmanager
def shown(session: Session, *, page: bool = False, steer: Steer | None = None) -> Iterator[None]:
    """With `page`, prompts can also be answered there, so the end of input stops nothing."""
    with suppress(AttributeError, ValueError):  # there is no standard input
        session.attended = page or sys.stdin.isatty()
    screen = _Screen(session, Keyboard(session, alone=not page, steer=steer))
    session.listeners.append(screen.hear)
    painter = threading.Thread(target=screen.paint, name="terminal", daemon=True)
    painter.start()
    try:
        yield
    finally:
        screen.closing = True
        screen.hear("closed", {})
        painter.join(timeout=2)


class _Forgiving(io.TextIOBase):
    """Standard error, where a terminal that has gone is no error.

    It goes round the buffer of sys.stderr, whose lock a blocked terminal would hold at exit.
    """

    def __init__(self) -> None:
        self._stream: Any = sys.stderr
        self._raw = getattr(getattr(sys.stderr, "buffer", None), "raw", None)

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(self._stream, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        with suppress(AttributeError, OSError, ValueError):
            return bool(self._stream.isatty())
        return False

    def fileno(self) -> int:
        return int(self._stream.fileno())

    def write(self, text: str) -> int:
        with suppress(AttributeError, OSError, ValueError):
            if self._raw is None:
                self._stream.write(text)
                return len(text)
            data = text.replace("\n", os.linesep).encode(self.encoding, "replace")
            while data and (written := self._raw.write(data)):
                data = data[written:]
        return len(text)


class _Screen:
    def __init__(self, session: Session, keyboard: Keyboard) -> None:
        self.closing = False
        self._session = session
        self._keyboard = keyboard
        self._heard: deque[tuple[str, dict[str, Any]]] = deque(maxlen=_BACKLOG)
        self._news = threading.Event()
        self._console = Console(
            file=cast(IO[str], _Forgiving()), markup=False, emoji=False, highlight=False
        )
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("")

    def hear(self, name: str, data: dict[str, Any]) -> None:
        self._heard.append((name, data))
        self._news.set()

    def paint(self) -> None:
        while not self.closing or self._heard:
            self._news.wait(0.25)
            self._news.clear()
            while self._heard:
                self._show(*self._heard.popleft())
            self._draw_bar()
        self._hide_bar()

    def _show(self, name: str, data: dict[str, Any]) -> None:
        if name == "step":
            if self._bar.disable:
                self._say(f"[{data['steps_done']}/{data['steps_total']}] {data['text']}")
        elif name == "waiting":
            self._hide_bar()
            prompt = data["prompt"]
            how = " / ".join(prompt.choices) or (
                "type, then Enter" if prompt.wants_text else "Enter"
            )
            default = f"; Enter: {prompt.default}" if prompt.default else ""
            self._say(f">> {prompt.text} [{how}{default}]", "bold")
            self._keyboard.answer(data["number"], prompt, self._say)
        elif "text" in data and name not in _QUIET:
            label = f"{name.capitalize()}: " if name in ("warning", "departure", "fault") else ""
            self._say(label + data["text"], _STYLES.get(name))

    def _say(self, text: str, style: str | None = None) -> None:
        self._console.print(text, style=style, soft_wrap=True)

    def _hide_bar(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def _draw_bar(self) -> None:
        live = self._session.live.copy()
        if self._bar.disable or live["state"] == "waiting" or "title" not in live:
            self._hide_bar()
            return
        spent_s = min(self._session.clock.now() - live["step_started"], live["step_expected_s"])
        left = wording.duration(max(0.0, live["remaining_s"] - spent_s))
        done, total = live["steps_done"], live["steps_total"]
        text = f"{done}/{total}  {left} left  {live['title']}"
        self._bar.update(self._task, completed=done, total=total, description=text)
        self._bar.start()
        self._bar.refresh()
