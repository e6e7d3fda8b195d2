"""The room, as a logger on the wall reads it."""

import math

from simulators.part import ROOM_C, Part


class Room(Part):
    def draw_errors(self) -> None:
        hidden = self.hidden
        self.temperature_c = hidden.given("temperature", "degC", ROOM_C)
        self.humidity_percent = 100 * hidden.given("humidity", "1", 0.45)
        self.pressure_hpa = hidden.given("pressure", "hPa", 1005.0)
        self.sensor_offset_k = hidden.uniform("sensor_offset", "K", 0.2)
        self._swing = 0.0 if hidden.ideal else 1.0
        self._phase = hidden.phase("air conditioning")

    def measure(self) -> tuple[float, float, float]:
        """In °C, %RH and hPa."""
        turn = math.tau * (self.clock.now() - self.bench.started) / 2500
        cycle = self._swing * math.sin(turn + self._phase)
        return (
            self.temperature_c + self.sensor_offset_k + 0.2 * cycle + self.jitter(0.02),
            self.humidity_percent - 0.6 * cycle + self.jitter(0.1),
            self.pressure_hpa + self.jitter(0.03),
        )


PART = Room
