"""Makes a bench safe: every action at once, each with its own deadline."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from sequencer.errors import JournalError, Lapse, Stopped
from sequencer.journal import Entry, Journal
from sequencer.session import Session

DEADLINE_S = 7.0  # leaves the guardian time to start, within the 10 s that it promises
SECOND_CHANCES_S = (15.0, 60.0)  # the pauses before further rounds
_RETRY_PAUSE_S = 0.2


@dataclass(frozen=True)
class SafeAction:
    goal: str  # such as "laser: output off"
    act: Callable[[], None]  # reads its work back, and raises if it did not take
    by_hand: bool = False  # it asks the operator: once, after the others, and with no deadline


@dataclass(frozen=True)
class Safety:
    outcomes: dict[str, str | None]  # each goal, with the reason if it was not reached

    @property
    def reached(self) -> bool:
        return not any(self.outcomes.values())

    @property
    def event(self) -> str:
        return "safe" if self.reached else "unsafe"

    @property
    def text(self) -> str:
        if self.reached:
            return f"The bench is safe ({'; '.join(self.outcomes) or 'nothing to do'})."
        return " ".join(
            f"NOT SAFE ({goal}): {why.rstrip('.')}. See to it by hand."
            for goal, why in self.outcomes.items()
            if why
        )


def make_safe(actions: Sequence[SafeAction]) -> Safety:
    """Tries each action until it succeeds or its time is up."""
    outcomes: dict[str, str | None] = {
        action.goal: f"no answer within {DEADLINE_S:g} s" for action in actions
    }
    deadline = time.monotonic() + DEADLINE_S

    def attempt(action: SafeAction) -> bool:
        try:
            action.act()
        except Exception as error:
            outcomes[action.goal] = str(error) or type(error).__name__
            return False
        outcomes[action.goal] = None
        return True

    def persist(action: SafeAction) -> None:
        while not attempt(action) and time.monotonic() + _RETRY_PAUSE_S < deadline:
            time.sleep(_RETRY_PAUSE_S)

    threads = [
        threading.Thread(target=persist, args=(action,), daemon=True)
        for action in actions
        if not action.by_hand
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0.0, deadline - time.monotonic()))
    for action in actions:
        if action.by_hand:
            attempt(action)
    return Safety(dict(outcomes))


def leave_safe(session: Session, actions: Sequence[SafeAction]) -> Safety:
    """Ends a run. A line that is down just then gets more chances, unless someone wants out."""
    outcomes: dict[str, str | None] = {}
    for pause_s in (*SECOND_CHANCES_S, None):
        session.expect(DEADLINE_S)
        outcomes.update(make_safe(actions).outcomes)
        safety = Safety(dict(outcomes))
        session.event_if_possible(safety.event, safety.text)
        actions = [action for action in actions if outcomes[action.goal] and not action.by_hand]
        if not actions or pause_s is None:
            break
        try:
            with suppress(JournalError, Lapse):
                session.wait(pause_s)
        except Stopped:
            break
    return safety


def last_safety(journal: Journal) -> Entry | None:
    """The last `safe` or `unsafe` event; None if there is none, or the run has gone on since."""
    words = [journal.last("event", name) for name in ("safe", "unsafe", "resumed")]
    last = max(filter(None, words), key=lambda entry: entry.seq, default=None)
    return last if last and last.name != "resumed" else None
