"""A tunable laser that is slightly off in wavelength and power, and drifts."""

import math

from simulators.light import DARK, Light, linear
from simulators.part import Part, Travel


class Laser(Part):
    range_nm = (1450.0, 1650.0)
    range_dbm = (-10.0, 13.0)
    _interlocked = False

    def draw_errors(self) -> None:
        hidden = self.hidden
        self.range_nm = (
            hidden.given("shortest_wavelength", "nm", self.range_nm[0]),
            hidden.given("longest_wavelength", "nm", self.range_nm[1]),
        )
        self.wavelength_offset_nm = hidden.normal("wavelength_offset", "nm", 0.005)
        self.wavelength_drift_nm = hidden.normal("wavelength_drift", "nm", 0.001)
        self.power_offset = hidden.normal("power_offset", "1", 0.01)
        self.power_drift = hidden.normal("power_drift", "1", 0.002)
        self.power_noise = hidden.given("power_noise", "1", 1e-4)
        self.stokes = linear(hidden.uniform("azimuth", "deg", 40))
        self._phases = hidden.phase("slow drift"), hidden.phase("fast drift")
        self.command_set = hidden.word("command_set", ("legacy", "scpi"))  # of a Santec

    def reset(self) -> None:
        self.wavelength_nm = Travel(
            self.clock, min(max(1550.0, self.range_nm[0]), self.range_nm[1])
        )
        self.power_dbm = Travel(self.clock, 0.0)
        self.emission = Travel(self.clock, 0.0)
        self.in_watts = True  # as its last user left it

    @property
    def interlocked(self) -> bool:
        return self._interlocked

    @interlocked.setter
    def interlocked(self, is_open: bool) -> None:
        self._interlocked = is_open
        self.switch(self.is_on)

    @property
    def range_m(self) -> tuple[float, float]:
        return self.range_nm[0] * 1e-9, self.range_nm[1] * 1e-9

    @property
    def is_on(self) -> bool:
        return self.emission.target > 0

    def tune(self, wavelength_nm: float) -> None:
        self.wavelength_nm.go(wavelength_nm, 0.4, per_second=50)

    def set_power(self, power_dbm: float) -> None:
        self.power_dbm.go(power_dbm, 0.2)

    def switch(self, on: bool) -> None:
        on = on and not self.interlocked
        self.emission.go(float(on), 1.0 if on and not self.is_on else 0.0)

    def is_busy(self) -> bool:
        return self.wavelength_nm.moving or self.power_dbm.moving or self.emission.moving

    def wander(self) -> float:
        """Between -1 and 1: the room's daily and air-conditioning cycles."""
        turn = math.tau * (self.clock.now() - self.bench.started) / 3600
        slow, fast = self._phases
        return 0.75 * math.sin(turn / 11 + slow) + 0.25 * math.sin(turn / 0.7 + fast)

    def emit(self) -> Light:
        if not self.is_on:
            return DARK
        wander = self.wander()
        gain = 1 + self.power_offset + self.power_drift * wander + self.jitter(self.power_noise)
        error_nm = self.wavelength_offset_nm + self.wavelength_drift_nm * wander
        power_w = 1e-3 * 10 ** (self.power_dbm.value / 10) * gain * self.emission.value
        return Light(power_w, self.wavelength_nm.value + error_nm, self.stokes)


PART = Laser
