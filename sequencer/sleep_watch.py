"""Notices that the PC has slept, or that its clock has been set."""

import threading
import time
from collections.abc import Callable

from sequencer.clock import uptime

LAPSE_S = 15.0  # without a look; the heartbeat looks four times a second
JUMP_S = 5.0


class SleepWatch:
    """What `look` finds adds up until whoever deals with it calls `take`."""

    def __init__(
        self, steady: Callable[[], float] = uptime, wall: Callable[[], float] = time.time
    ) -> None:
        self._steady, self._wall = steady, wall
        self._lock = threading.Lock()
        self._seen: tuple[float, float] | None = None
        self._slept_s = self._jumped_s = 0.0

    def look(self) -> bool:
        """Whether there is anything to take."""
        with self._lock:
            steady, wall = self._steady(), self._wall()
            was_steady, was_wall = self._seen or (steady, wall)
            self._seen = steady, wall
            if (passed_s := steady - was_steady) > LAPSE_S:
                self._slept_s += passed_s
            if abs(jump_s := wall - was_wall - passed_s) > JUMP_S:
                self._jumped_s += jump_s
            return bool(self._slept_s or self._jumped_s)

    def take(self) -> tuple[float, float]:
        """How long the PC slept and how far its clock was moved, since this was last asked."""
        with self._lock:
            taken, self._slept_s, self._jumped_s = (self._slept_s, self._jumped_s), 0.0, 0.0
            return taken
