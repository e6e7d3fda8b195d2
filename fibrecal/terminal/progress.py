"""Shows a run on standard error, from a thread of its own: a blocked terminal stalls only that."""

import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.progress import BarColumn, Progress, TextColumn

from fibrecal import wording
from fibrecal.terminal.keyboard import Keyboard
from fibrecal.terminal.results import console
from sequencer.session import Session

_BACKLOG = 1000  # lines; older ones are in the journal
_QUIET = {"prompt", "answer", "zeroed", "stopped"}
_STYLES = {"warning": "yellow", "departure": "yellow", "fault": "yellow", "unsafe": "bold red"}


@contextmanager
def shown(session: Session, *, page: bool = False) -> Iterator[None]:
    """With `page`, prompts can also be answered there, so the end of input stops nothing."""
    screen = _Screen(session, Keyboard(session, alone=not page))
    session.listeners.append(screen.hear)
    painter = threading.Thread(target=screen.paint, name="terminal", daemon=True)
    painter.start()
    try:
        yield
    finally:
        screen.hear("closed", {})
        screen.closing = True
        painter.join(timeout=2)


class _Screen:
    def __init__(self, session: Session, keyboard: Keyboard) -> None:
        self.closing = False
        self._session = session
        self._keyboard = keyboard
        self._heard: queue.Queue[tuple[str, dict[str, Any]]] = queue.Queue(_BACKLOG)
        self._console = console(stderr=True)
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
        with suppress(queue.Full):
            self._heard.put_nowait((name, data))

    def paint(self) -> None:
        with suppress(OSError, ValueError, SystemExit):  # the terminal has gone; the run goes on
            while not (self.closing and self._heard.empty()):
                with suppress(queue.Empty):
                    self._show(*self._heard.get(timeout=0.1))
                if self._heard.empty():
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
        live = dict(self._session.live)
        if self._bar.disable or live["state"] == "waiting" or "title" not in live:
            return
        spent_s = min(self._session.clock.now() - live["step_started"], live["step_expected_s"])
        left = wording.duration(max(0.0, live["remaining_s"] - spent_s))
        done, total = live["steps_done"], live["steps_total"]
        text = f"{done}/{total}  {left} left  {live['title']}"
        self._bar.update(self._task, completed=done, total=total, description=text)
        self._bar.start()
        self._bar.refresh()
