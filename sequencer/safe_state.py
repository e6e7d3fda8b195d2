"""Makes a bench safe: every action at once, each with its own deadline."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class SafeAction:
    goal: str  # such as "laser: output off"
    act: Callable[[], None]  # reads its work back, and raises if it did not take
    deadline_s: float = 8.0


def make_safe(actions: Sequence[SafeAction]) -> dict[str, str | None]:
    """Each goal, with None if it was reached and otherwise the reason."""
    outcomes: dict[str, str | None] = {
        action.goal: f"no answer within {action.deadline_s:g} s" for action in actions
    }

    def attempt(action: SafeAction) -> None:
        try:
            action.act()
            outcomes[action.goal] = None
        except Exception as error:
            outcomes[action.goal] = str(error)

    started = time.monotonic()
    threads = [threading.Thread(target=attempt, args=(action,), daemon=True) for action in actions]
    for thread in threads:
        thread.start()
    for thread, action in zip(threads, actions, strict=True):
        thread.join(max(0.0, started + action.deadline_s - time.monotonic()))
    return dict(outcomes)
