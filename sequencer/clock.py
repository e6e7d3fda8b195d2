"""The only source of bench time. Times are seconds since 1970, UTC."""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...

    def real_seconds(self, seconds: float) -> float:
        """How long `seconds` of this clock take on the wall."""


class RealClock:
    """Wall time at the start, then monotonic, so that setting the PC's clock shortens no soak."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def now(self) -> float:
        return self._offset + time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))

    def real_seconds(self, seconds: float) -> float:
        return seconds


class VirtualClock:
    """Moves only when something sleeps, and then at once."""

    def __init__(self, start: float | None = None) -> None:
        # Whole seconds, so that runs with one seed round their elapsed times alike.
        self._now = float(round(time.time() if start is None else start))
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._now += max(0.0, seconds)

    def real_seconds(self, seconds: float) -> float:
        return 0.0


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
