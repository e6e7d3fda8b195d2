"""A temperature chamber whose air ramps, and whose contents lag behind the air."""

import math

from simulators.part import ROOM_C, Part

_IDLE_K_PER_S = 0.2 / 60  # towards the room, when it is not running
_DEFAULT_TIME_CONSTANT_S = 1200.0
_COLDEST_WHEN_HUMID_C = 10.0  # its water must not freeze
_ROOM_PERCENT, _DAMP_PERCENT = 45.0, 85.0


class Chamber(Part):
    range_c = (-45.0, 100.0)
    running = False
    setpoint_c = ROOM_C
    profile_c: float | None = None  # a profile's set point, which overrides `setpoint_c`
    humidifies = False

    def draw_errors(self) -> None:
        declared_rate = self.declared.get("rate_k_per_s") or 1 / 60
        self.rate_k_per_s = self.hidden.given("rate", "K/s", declared_rate)
        accuracy_k = self.declared.get("accuracy_k")
        self.sensor_offset_k = self.hidden.within("sensor_offset", "K", accuracy_k, 0.25)
        osas = [spec.name for spec in self.bench.specs if spec.kind == "osa"]
        self.held = dict.fromkeys(self.declared.get("holds") or osas, ROOM_C)
        self.air_c = ROOM_C
        self.alarms: list[int] = []
        self._updated = self.clock.now()

    def reset(self) -> None:
        self.control(ROOM_C, running=False)
        self.profile_c, self.humidifies = None, False

    @property
    def in_force_c(self) -> float:
        return self.setpoint_c if self.profile_c is None else self.profile_c

    @property
    def is_controlling(self) -> bool:
        return self.running or self.profile_c is not None

    @property
    def humidity_percent(self) -> float:
        return _DAMP_PERCENT if self.humidifies and self.is_controlling else _ROOM_PERCENT

    def follow_profile(self, celsius: float | None) -> None:
        self._advance()
        self.profile_c = celsius

    def humidify(self, on: bool) -> None:
        self._advance()
        self.humidifies = on

    def leave_used(self) -> None:
        """A profile is found held in its first step, at the room's temperature."""
        self.humidify(self.hidden.was_left("humidity control"))
        self.follow_profile(ROOM_C if self.hidden.was_left("profile") else None)

    def control(self, setpoint_c: float, running: bool) -> None:
        self._advance()
        self.setpoint_c, self.running = setpoint_c, running

    def measure_c(self) -> float:
        self._advance()
        return self.air_c + self.sensor_offset_k + self.jitter(0.02)

    def temperature_of(self, instrument: str) -> float:
        self._advance()
        return self.held[instrument]

    def _advance(self) -> None:
        now = self.clock.now()
        elapsed_s, self._updated = now - self._updated, now
        if elapsed_s <= 0:
            return
        aim_c = max(self.in_force_c, _COLDEST_WHEN_HUMID_C) if self.humidifies else self.in_force_c
        target_c = aim_c - self.sensor_offset_k if self.is_controlling else ROOM_C
        rate = self.rate_k_per_s if self.is_controlling else _IDLE_K_PER_S
        ramp_s = min(elapsed_s, abs(target_c - self.air_c) / rate) if rate else 0.0
        self._follow(math.copysign(rate, target_c - self.air_c), ramp_s)
        self._follow(0.0, elapsed_s - ramp_s)

    def _follow(self, slope_k_per_s: float, seconds: float) -> None:
        """The exact response of a first-order lag to a ramp."""
        end_c = self.air_c + slope_k_per_s * seconds
        for name, body_c in self.held.items():
            lag_s = getattr(self.bench.part(name), "time_constant_s", _DEFAULT_TIME_CONSTANT_S)
            trailing_k = slope_k_per_s * lag_s
            decay = math.exp(-seconds / lag_s)
            self.held[name] = end_c - trailing_k + (body_c - self.air_c + trailing_k) * decay
        self.air_c = end_c


PART = Chamber
