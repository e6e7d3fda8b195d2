"""Lets a rehearsal put the runner's own PC to sleep, set its clock or fill its disk."""

import time
from contextlib import suppress

from sequencer.clock import VirtualClock, uptime
from sequencer.errors import JournalError
from sequencer.journal import Journal
from sequencer.sleep_watch import SleepWatch


class SimulatedPc:
    """The runner is told nothing: it must notice these as it would notice the real thing."""

    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self._slept_s = self._moved_s = 0.0
        self._journal: Journal | None = None
        self._disk_is_full = False
        self.sleep_watch = SleepWatch(
            lambda: uptime() + self._slept_s, lambda: time.time() + self._slept_s + self._moved_s
        )

    def holds(self, journal: Journal) -> None:
        self._journal = journal
        if self._disk_is_full:
            self.fill_disk()

    def sleep(self, seconds: float) -> None:
        self._clock.skip(seconds)
        self._slept_s += seconds

    def move_clock(self, seconds: float) -> None:
        self._moved_s += seconds

    def fill_disk(self) -> None:
        self._disk_is_full = True
        if self._journal:
            with suppress(JournalError):  # it has been closed
                self._journal.stop_growing()
