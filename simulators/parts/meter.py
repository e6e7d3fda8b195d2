"""A photodiode power meter, as wrong as its certificate and data sheet allow."""

import math
from datetime import UTC, datetime

from simulators.light import Light, dot
from simulators.part import Part, Travel, at_wavelength

_CALIBRATED_AT_DBM = -10.0
_UNCERTIFIED_SD = 0.02
_DARK_ENOUGH_W = 1e-8


class Meter(Part):
    range_nm = (800.0, 1700.0)
    full_scale_w = 0.02

    def draw_errors(self) -> None:
        hidden, declared = self.hidden, self.declared
        self.certificate = declared.get("certificate") or {}
        self._score = hidden.score("calibration")
        self.offset = hidden.normal("power_offset", "1", 0 if self.certificate else _UNCERTIFIED_SD)
        self.ageing = hidden.uniform("ageing", "1", self._allowed_ageing())
        self.non_linearity = hidden.uniform("linearity", "1", declared.get("linearity") or 0.002)
        self.polarization = hidden.uniform(
            "polarization", "1", declared.get("polarization") or 1e-3
        )
        self._polarization_axis = hidden.direction("polarization axis")
        self.dark_w = hidden.normal("dark_offset", "W", 3e-10)
        self.noise_w = hidden.given("noise", "W", 2e-12)

    def _allowed_ageing(self) -> float:
        if not (date := self.certificate.get("date")):
            return 0.0
        days = (datetime.fromtimestamp(self.clock.now(), UTC).date() - date).days
        return float(self.certificate["drift_per_year"] * max(0, days) / 365.25)

    def reset(self) -> None:
        self.wavelength_nm = 1310.0
        self.averaging_s = 0.1
        self.zero_w = 0.0
        self.zero_failed = False
        self.zeroing = Travel(self.clock, 0.0)

    def is_busy(self) -> bool:
        return self.zeroing.moving

    def responsivity(self, wavelength_nm: float) -> float:
        """InGaAs, in A/W: proportional to wavelength up to the band edge."""
        return 0.8 * wavelength_nm / 1240 / (1 + math.exp((wavelength_nm - 1690) / 18))

    def gain(self, wavelength_nm: float, level_dbm: float) -> float:
        """Reading over true power, for unpolarized light at the wavelength that is set."""
        certified = 1 + at_wavelength(self.certificate.get("correction"), wavelength_nm)
        u = at_wavelength(self.certificate.get("expanded"), wavelength_nm) / self.certificate.get(
            "k", 2
        )
        bend = self.non_linearity * math.tanh((level_dbm - _CALIBRATED_AT_DBM) / 25)
        return float((1 + self._score * u + self.offset + self.ageing + bend) / certified)

    def signal_w(self, light: Light) -> float:
        mistuned = self.responsivity(light.wavelength_nm) / self.responsivity(self.wavelength_nm)
        polarized = 1 + self.polarization * dot(light.stokes, self._polarization_axis)
        gain = self.gain(light.wavelength_nm, light.dbm)
        return light.power_w * gain * mistuned * polarized + self.dark_w

    def zero(self) -> None:
        signal_w = self.signal_w(self.bench.light_at(self.name))
        self.zero_failed = signal_w > _DARK_ENOUGH_W
        if not self.zero_failed:
            self.zero_w = signal_w + self.jitter(self.noise_w)
        self.zeroing.go(0.0, 5.0)

    def measure_w(self) -> float | None:
        """Takes its averaging time. None if over range."""
        signal_w = self.signal_w(self.bench.light_at(self.name))
        self.clock.sleep(self.averaging_s)
        reading_w = signal_w * (1 + self.jitter(5e-5)) - self.zero_w + self.jitter(self.noise_w)
        return reading_w if reading_w < self.full_scale_w else None


PART = Meter
