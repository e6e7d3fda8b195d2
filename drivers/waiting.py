"""Polls an instrument until it has finished, without flooding it or overshooting much."""

from collections.abc import Callable, Hashable
from typing import Protocol

_SHORTEST_PAUSE_S = 0.02
_PAUSE_SHARE = 0.03  # of the time waited so far


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class Waiter:
    """Remembers how long each kind of work was last seen to go on, and starts polling there."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._busy_for_s: dict[Hashable, float] = {}

    def until(
        self, done: Callable[[], bool], work: Hashable, limit_s: float, since: float | None = None
    ) -> bool:
        started = self._clock.now() if since is None else since
        known_s = self._busy_for_s.get(work, 0.0)
        if (early_s := started + known_s - self._clock.now()) > 0:
            self._clock.sleep(early_s)
            self._busy_for_s[work] = 0.7 * known_s  # stands if the work turns out to be over
        # Only pauses count against the limit, so a stalled PC cannot fake a time-out.
        paused_s = 0.0
        while not done():
            if paused_s > limit_s:
                self._busy_for_s.pop(work, None)
                return False
            self._busy_for_s[work] = known_s + paused_s
            pause_s = max(_SHORTEST_PAUSE_S, _PAUSE_SHARE * (known_s + paused_s))
            self._clock.sleep(pause_s)
            paused_s += pause_s
        return True
