"""A photodiode power meter, as wrong as its certificate and data sheet allow."""

import math
from datetime import UTC, datetime

from simulators.detectors import DETECTORS, SATURATES_ABOVE_W
from simulators.light import Light, dot
from simulators.part import ROOM_C, Part, Travel, at_wavelength

_CALIBRATED_AT_DBM = -10.0
_UNCERTIFIED_SD = 0.02
_UNCERTIFIED_SLOPE_SD_PER_NM = 5e-5
_DARK_ENOUGH_W = 1e-8
_DARK_TENFOLD_K = 35.0


class Meter(Part):
    range_nm = (800.0, 1700.0)
    full_scale_w = 0.02
    relative_noise = 5e-5

    def draw_errors(self) -> None:
        hidden, declared = self.hidden, self.declared
        self.detector = DETECTORS[hidden.word("detector", tuple(DETECTORS))]
        # With "own", it is the meter that it was before it had a certificate: the same name and
        # seed give the same errors, and the certificate is right only if the calibration was.
        certified = hidden.word("errors", ("certified", "own")) == "certified"
        self.certificate = (declared.get("certificate") if certified else None) or {}
        self._score = hidden.score("calibration")
        unknown = not self.certificate
        self.offset = hidden.normal("power_offset", "1", _UNCERTIFIED_SD * unknown)
        self.slope_per_nm = hidden.normal(
            "power_slope", "1/nm", _UNCERTIFIED_SLOPE_SD_PER_NM * unknown
        )
        # A data sheet's linearity holds over the whole range, so it leaves no room for this.
        typical = 0.0 if declared.get("linearity") else self.detector.saturation
        self.saturation = hidden.normal("saturation", "1", typical / 5, mean=typical)
        self.time_constant_s = hidden.given("time_constant", "s", 600.0)
        self._warming = hidden.normal("temperature_coefficient_error", "1/K", 5e-5)
        self.ageing = hidden.uniform("ageing", "1", self._allowed_ageing())
        self.non_linearity = hidden.uniform("linearity", "1", declared.get("linearity") or 0.002)
        self.polarization = hidden.uniform(
            "polarization", "1", declared.get("polarization") or 1e-3
        )
        self._polarization_axis = hidden.direction("polarization axis")
        self.dark_w = hidden.normal("dark_offset", "W", self.detector.dark_sd_w)
        self.zero_drift_w = hidden.uniform("zero_drift", "W", declared.get("zero_w") or 0.0)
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
        return self.detector.responsivity(wavelength_nm)

    def temperature_coefficient(self, wavelength_nm: float) -> float:
        """Per kelvin, relative to the response at room temperature."""
        return self.detector.temperature_coefficient(wavelength_nm) + self._warming

    def gain(self, wavelength_nm: float, level_dbm: float) -> float:
        """Reading over true power, at room temperature, unpolarized, at the set wavelength."""
        certified = 1 + at_wavelength(self.certificate.get("correction"), wavelength_nm)
        u = at_wavelength(self.certificate.get("expanded"), wavelength_nm) / self.certificate.get(
            "k", 2
        )
        bend = self.non_linearity * math.tanh((level_dbm - _CALIBRATED_AT_DBM) / 25)
        offset = self.offset + self.slope_per_nm * (wavelength_nm - 1550)
        excess = max(0.0, 1e-3 * 10 ** (level_dbm / 10) / SATURATES_ABOVE_W - 1)
        scale = 1 + self._score * u + offset + self.ageing + bend
        return float(scale / certified / (1 + self.saturation * excess))

    def signal_w(self, light: Light) -> float:
        mistuned = self.responsivity(light.wavelength_nm) / self.responsivity(self.wavelength_nm)
        polarized = 1 + self.polarization * dot(light.stokes, self._polarization_axis)
        gain = self.gain(light.wavelength_nm, light.dbm)
        gain *= 1 + self.temperature_coefficient(light.wavelength_nm) * self._warmer_k()
        return light.power_w * gain * mistuned * polarized + self._dark_now_w()

    def _warmer_k(self) -> float:
        return self.bench.temperature_of(self.name) - ROOM_C

    def _dark_now_w(self) -> float:
        return self.dark_w * math.pow(10, self._warmer_k() / _DARK_TENFOLD_K)

    def zero(self) -> None:
        signal_w = self.signal_w(self.bench.light_at(self.name))
        self.zero_failed = signal_w - self._dark_now_w() > _DARK_ENOUGH_W
        if not self.zero_failed:
            self.zero_w = signal_w - self.zero_drift_w + self.jitter(self.noise_w)
        self.zeroing.go(0.0, 5.0)

    def measure_w(self) -> float | None:
        """Takes its averaging time. None if over range."""
        signal_w = self.signal_w(self.bench.light_at(self.name))
        self.clock.sleep(self.averaging_s)
        reading_w = (
            signal_w * (1 + self.jitter(self.relative_noise))
            - self.zero_w
            + self.jitter(self.noise_w)
        )
        return reading_w if reading_w < self.full_scale_w else None


PART = Meter
