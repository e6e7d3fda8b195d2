"""A grating spectrum analyzer, with each error that IEC PAS 62129 looks for."""

import math

import numpy as np
from numpy.typing import NDArray

from simulators.hidden import Vector
from simulators.light import Light, dot, rotated
from simulators.part import ROOM_C, Part, Travel

Trace = tuple[NDArray[np.float64], NDArray[np.float64]]  # wavelengths in nm, levels in W

_AIR_INDEX = 1.000273  # standard air, near 1550 nm
_NOMINAL_NM, _NOMINAL_DBM = 1550.0, -7.0  # where only the two offsets remain
_EMPTY: Trace = (np.empty(0), np.empty(0))


class Osa(Part):
    def draw_errors(self) -> None:
        hidden = self.hidden
        self.power_offset = hidden.normal("power_offset", "1", 0.02)
        self.power_slope_per_nm = hidden.normal("power_slope", "1/nm", 1e-4)
        self.power_ripple = hidden.normal("power_ripple", "1", 0.002)
        self.non_linearity = hidden.normal("non_linearity", "1", 0.002)  # per 10 dB
        self.polarization = hidden.normal("polarization", "1", 0.003, mean=0.01)
        self.power_per_k = hidden.normal("power_temperature", "1/K", 0.001)
        self.wavelength_offset_nm = hidden.normal("wavelength_offset", "nm", 0.03)
        self.wavelength_slope = hidden.normal("wavelength_slope", "1", 1.5e-4)
        self.wavelength_ripple_nm = hidden.normal("wavelength_ripple", "nm", 0.002)
        self.wavelength_nm_per_k = hidden.normal("wavelength_temperature", "nm/K", 0.002)
        self.resolution_error = hidden.normal("resolution_error", "1", 0.03)
        self.time_constant_s = hidden.given("time_constant", "s", 1200)
        self.power_noise = hidden.given("power_noise", "1", 3e-4)
        self.wavelength_noise_nm = hidden.given("wavelength_noise", "nm", 3e-4)
        self._ripple_phases = hidden.phase("power ripple"), hidden.phase("wavelength ripple")
        self._axes = hidden.direction("polarization axis"), hidden.direction("fibre axis")

    def reset(self) -> None:
        self.centre_nm, self.span_nm, self.resolution_nm = 1300.0, 100.0, 2.0
        self.points = 1001
        self.in_air = True  # as its last user left it
        self.noise_floor_dbm = -60.0
        self.sweep_s = 0.5
        self.sweeping = Travel(self.clock, 0.0)
        self._shown = self._coming = _EMPTY

    def is_busy(self) -> bool:
        return self.sweeping.moving

    def power_deviation(
        self,
        wavelength_nm: float,
        level_dbm: float,
        temperature_c: float = ROOM_C,
        stokes: Vector = (0.0, 0.0, 0.0),
    ) -> float:
        """Displayed over true power, less one."""
        detuning_nm = wavelength_nm - _NOMINAL_NM
        spectral = self.power_slope_per_nm * detuning_nm
        spectral += self.power_ripple * _ripple(detuning_nm / 130, self._ripple_phases[0])
        axis = rotated(*self._axes, angle_deg=0.5 * detuning_nm)
        return (
            (1 + self.power_offset)
            * (1 + spectral)
            * (1 + self.non_linearity * (level_dbm - _NOMINAL_DBM) / 10)
            * (1 + self.power_per_k * (temperature_c - ROOM_C))
            * (1 + self.polarization_at(wavelength_nm) * dot(stokes, axis))
        ) - 1

    def polarization_at(self, wavelength_nm: float) -> float:
        """The largest relative change that polarization can cause, either way."""
        return abs(self.polarization * (1 + 0.002 * (wavelength_nm - _NOMINAL_NM)))

    def wavelength_deviation_nm(self, wavelength_nm: float, temperature_c: float = ROOM_C) -> float:
        detuning_nm = wavelength_nm - _NOMINAL_NM
        return (
            self.wavelength_offset_nm
            + self.wavelength_slope * detuning_nm
            + self.wavelength_ripple_nm * _ripple(detuning_nm / 70, self._ripple_phases[1])
            + self.wavelength_nm_per_k * (temperature_c - ROOM_C)
        )

    def start_sweep(self) -> None:
        self._shown = self.trace()
        half_nm = self.span_nm / 2
        shown_nm = np.linspace(self.centre_nm - half_nm, self.centre_nm + half_nm, self.points)
        vacuum_nm = shown_nm * (_AIR_INDEX if self.in_air else 1)
        levels_w = self._response_w(self.bench.light_at(self.name), vacuum_nm)
        floor_w = 1e-3 * 10 ** (self.noise_floor_dbm / 10)
        self._coming = shown_nm, levels_w + self.hidden.noise.normal(0, floor_w, self.points)
        self.sweeping.go(0.0, self.sweep_s)

    def abort(self) -> None:
        self._coming = self.trace()
        self.sweeping.go(0.0, 0.0)

    def trace(self) -> Trace:
        """The last finished sweep."""
        return self._shown if self.is_busy() else self._coming

    def trace_dbm(self, floor_dbm: float) -> NDArray[np.float64]:
        levels_dbm = 10 * np.log10(np.maximum(self.trace()[1], 1e-30) * 1e3)
        return np.asarray(np.maximum(levels_dbm, floor_dbm))

    def _response_w(self, light: Light, axis_nm: NDArray[np.float64]) -> NDArray[np.float64]:
        temperature_c = self.bench.temperature_of(self.name)
        gain = 1 + self.power_deviation(light.wavelength_nm, light.dbm, temperature_c, light.stokes)
        line_nm = light.wavelength_nm + self.jitter(self.wavelength_noise_nm)
        line_nm += self.wavelength_deviation_nm(light.wavelength_nm, temperature_c)
        half_widths = (axis_nm - line_nm) / (self.resolution_nm * (1 + self.resolution_error) / 2)
        slit = np.exp2(-np.minimum(half_widths**4, 100))  # flat-topped, as two slits make it
        return np.asarray(light.power_w * gain * (1 + self.jitter(self.power_noise)) * slit)


def _ripple(cycles: float, phase: float) -> float:
    return math.sin(math.tau * cycles + phase) - math.sin(phase)


PART = Osa
