"""Waits by the clock, for instruments that cannot say when they are ready."""

from typing import Any

from drivers.driver import Driver


class Paced(Driver):
    _ready_at = 0.0

    def pause(self, seconds: float) -> None:
        """Starts a pause, during which other instruments can be served."""
        self._ready_at = self.clock.now() + seconds

    def wait_for_pause(self) -> None:
        self.clock.sleep(self._ready_at - self.clock.now())


class Timed(Paced):
    """Has no completion query, so each setting is given the `seconds` that it declares."""

    def begin(self, name: str, value: Any) -> None:
        seconds = getattr(type(self), name).seconds(self.applied.get(name), value)
        super().begin(name, value)
        self.pause(seconds)

    def is_settled(self) -> bool:
        self.wait_for_pause()
        return True
