"""The only source of bench time. Times are seconds since 1970, UTC."""

import math
import sys
import threading
import time
from typing import Protocol


def uptime() -> float:
    """Real seconds that count a sleep of the PC, and that setting its clock does not move."""
    if sys.platform == "linux":  # unlike Windows, it stops its monotonic clock during a sleep
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def real_seconds(self, seconds: float) -> float:
        """How long `seconds` of this clock take on the wall."""


class RealClock:
    """Wall time at the start, then steady, so that setting the PC's clock shortens no soak."""

    def __init__(self, not_before: float | None = None) -> None:
        self._offset = max(time.time(), not_before or 0.0) - uptime()

    def now(self) -> float:
        return self._offset + uptime()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))

    def real_seconds(self, seconds: float) -> float:
        return seconds


class VirtualClock:
    """Moves only when something sleeps: at once, or at `speed` times real time for a watcher."""

    def __init__(self, start: float | None = None, speed: float | None = None) -> None:
        # Whole seconds, so that runs with one seed round their elapsed times alike.
        self._now = float(math.ceil(time.time() if start is None else start))
        self._speed = speed
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        if self._speed and seconds > 0:
            time.sleep(seconds / self._speed)
        self.skip(seconds)

    def skip(self, seconds: float) -> None:
        with self._lock:
            self._now += max(0.0, seconds)

    def real_seconds(self, seconds: float) -> float:
        return seconds / self._speed if self._speed else 0.0


class AcceleratedClock:
    """Runs `speed` times as fast as the wall from `epoch` on, alike in every process."""

    def __init__(self, speed: float, epoch: float | None = None) -> None:
        self.speed = speed
        self.epoch = time.time() if epoch is None else epoch

    def now(self) -> float:
        return self.epoch + (time.time() - self.epoch) * self.speed

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds) / self.speed)

    def real_seconds(self, seconds: float) -> float:
        return seconds / self.speed
