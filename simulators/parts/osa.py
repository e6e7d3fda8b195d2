"""A grating spectrum analyzer, with each error that IEC PAS 62129 looks for."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simulators.hidden import Vector
from simulators.inlet import Inlet
from simulators.light import Light, Samples, dot, rotated
from simulators.part import ROOM_C, Part, Travel

Trace = tuple[NDArray[np.float64], NDArray[np.float64]]  # wavelengths in nm, levels in W

_AIR_INDEX = 1.000273  # standard air, near 1550 nm
_NOMINAL_NM, _NOMINAL_DBM = 1550.0, -7.0  # where only the two offsets remain
_MARGIN_NM = 5.0  # more than its scale is ever off by
_FINEST_NM = 0.001
_SHOWS_IMPURITY_NM = 5.0  # a narrower span is for the line, beside which that counts for nothing
_SIDE_MODE_NM, _EMISSION_SD_NM = 1.1, 25.0
_ADJUSTING_S = 90.0
_EMPTY: Trace = (np.empty(0), np.empty(0))


class Osa(Part):
    adjustable = ("power_offset", "wavelength_offset_nm")

    def draw_errors(self) -> None:
        hidden = self.hidden
        self.power_offset = hidden.normal("power_offset", "1", 0.02)
        self.power_slope_per_nm = hidden.normal("power_slope", "1/nm", 1e-4)
        self.power_ripple = hidden.normal("power_ripple", "1", 0.002)
        self.non_linearity = hidden.normal("non_linearity", "1", 0.002)  # per 10 dB
        self.polarization = hidden.normal("polarization", "1", 0.003, mean=0.01)
        if (limit := self.spec.stated.get("polarization")) is not None:
            self.polarization = min(limit, self.polarization)
        self.power_per_k = hidden.normal("power_temperature", "1/K", 0.001)
        self.wavelength_offset_nm = hidden.normal("wavelength_offset", "nm", 0.03)
        self.wavelength_slope = hidden.normal("wavelength_slope", "1", 1.5e-4)
        self.wavelength_ripple_nm = hidden.normal("wavelength_ripple", "nm", 0.002)
        self.wavelength_nm_per_k = hidden.normal("wavelength_temperature", "nm/K", 0.002)
        self.resolution_error = hidden.normal("resolution_error", "1", 0.03)
        declared = self.spec.stated.get("resolution_ripple")
        self.resolution_ripple = hidden.size("resolution_ripple", "1", declared, 0.015)
        self._gear_period_nm = float(hidden.generator("gear").uniform(0.2, 1.2))  # of that ripple
        self.inlet = Inlet(self, mating_sd=0.005, fringe=0.001)  # a fibre takes the light in
        self.time_constant_s = hidden.given("time_constant", "s", 1200)
        self.power_noise = hidden.given("power_noise", "1", 3e-4)
        self.wavelength_noise_nm = hidden.given("wavelength_noise", "nm", 3e-4)
        self._ripple_phases = hidden.phase("power ripple"), hidden.phase("wavelength ripple")
        self._axes = hidden.direction("polarization axis"), hidden.direction("fibre axis")
        # Its owner's shifts outlast a power cycle. The offsets above are those with them in force.
        self._owners_shifts = (0.02, -0.15) if hidden.was_left("shifts") else (0.0, 0.0)
        self.shift_nm, self.shift_db = self._owners_shifts
        self._misalignment = hidden.size("misalignment", "1", None, 0.01)  # a part of its offset
        self._own_source_nm = hidden.normal("own_source_error", "nm", 0.005)
        self._is_patched = False  # to its own source
        self._needs_patch = hidden.word("own_source", ("patched", "internal")) == "patched"

    def reset(self) -> None:
        self.centre_nm, self.span_nm, self.resolution_nm = 1300.0, 100.0, 2.0
        self.points = 1001
        self.in_air = True  # as its last user left it
        self.noise_floor_dbm = -60.0
        self.sweep_s = 0.5
        self.smoothing_points = 1
        self.hold: str | None = None  # "maximum", "minimum" or "average", with earlier sweeps
        self.sweeping = Travel(self.clock, 0.0)
        self._shown = self._coming = _EMPTY

    def is_busy(self) -> bool:
        return self.sweeping.moving

    def do_patch(self, own_source: bool) -> None:
        self._is_patched = own_source

    def do_adjust(self, adjustment: str) -> None:
        """At its panel, with the patch cord moved there and back."""
        self._is_patched = True
        self.adjust(adjustment)
        self.clock.sleep(_ADJUSTING_S)
        self._is_patched = False

    def adjust(self, adjustment: str) -> bool:
        """Whether it had the light for it."""
        has_light = self._is_patched or not self._needs_patch
        if has_light and adjustment == "alignment":
            self.power_offset, self._misalignment = self.power_offset + self._misalignment, 0.0
        elif has_light:
            self.wavelength_offset_nm = self._own_source_nm + self._owners_shifts[0]
        self.sweeping.go(0.0, _ADJUSTING_S)
        return has_light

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
        vacuum_nm = vacuum_nm - (self.shift_nm - self._owners_shifts[0])
        beams = [each.times(float(not self._is_patched)) for each in self.bench.beams_at(self.name)]
        levels_w = np.sum([self._response_w(beam, vacuum_nm) for beam in beams], axis=0)
        levels_w = levels_w * 10 ** ((self.shift_db - self._owners_shifts[1]) / 10)
        floor_w = 1e-3 * 10 ** (self.noise_floor_dbm / 10)
        levels_w = levels_w + self.hidden.noise.normal(0, floor_w, self.points)
        self._coming = shown_nm, self._processed(levels_w)
        self.sweeping.go(0.0, self.sweep_s)

    def _processed(self, levels_w: Samples) -> Samples:
        if 1 < (count := self.smoothing_points) < len(levels_w):
            levels_w = np.convolve(levels_w, np.full(count, 1 / count), "same")
        if self.hold and len(before_w := self._shown[1]) == len(levels_w):
            combine = {"maximum": np.max, "minimum": np.min, "average": np.mean}[self.hold]
            levels_w = np.asarray(combine([before_w, levels_w], axis=0))  # type: ignore[operator]
        return levels_w

    def abort(self) -> None:
        self._coming = self.trace()
        self.sweeping.go(0.0, 0.0)

    def trace(self) -> Trace:
        """The last finished sweep."""
        return self._shown if self.is_busy() else self._coming

    def trace_dbm(self, floor_dbm: float) -> NDArray[np.float64]:
        levels_dbm = 10 * np.log10(np.maximum(self.trace()[1], 1e-30) * 1e3)
        return np.asarray(np.maximum(levels_dbm, floor_dbm))

    def bandwidth_nm(self, resolution_nm: float, wavelength_nm: float) -> float:
        """The full width at half maximum that a setting gives."""
        ripple = self.resolution_ripple * math.sin(math.tau * wavelength_nm / self._gear_period_nm)
        return resolution_nm * (1 + self.resolution_error + ripple)

    def _response_w(self, light: Light, axis_nm: Samples) -> Samples:
        temperature_c = self.bench.temperature_of(self.name)
        shown_nm = axis_nm - self.jitter(self.wavelength_noise_nm)
        if light.continuum:
            shares = self._through_the_slit(light, shown_nm, temperature_c)
        else:
            shares = np.zeros_like(axis_nm)
            for line_nm, share in light.lines or ((light.wavelength_nm, 1.0),):
                line = replace(light, wavelength_nm=line_nm).times(share)
                gain = 1 + self.power_deviation(line_nm, line.dbm, temperature_c, line.stokes)
                at_nm = line_nm + self.wavelength_deviation_nm(line_nm, temperature_c)
                width_nm = self.bandwidth_nm(self.resolution_nm, line_nm)
                shares += share * gain * _slit(shown_nm - at_nm, width_nm)
            if light.side_mode and self.span_nm > _SHOWS_IMPURITY_NM:
                shares += self._impurity(light, shown_nm, temperature_c)
        taken_in = self.inlet.passed(light, temperature_c - ROOM_C) * (1 - light.spontaneous)
        return np.asarray(light.power_w * taken_in * (1 + self.jitter(self.power_noise)) * shares)

    def _impurity(self, light: Light, shown_nm: Samples, temperature_c: float) -> Samples:
        """A laser's side mode, and its spontaneous emission, over the power of its line."""
        line_nm = light.wavelength_nm
        width_nm = self.bandwidth_nm(self.resolution_nm, line_nm)
        detuning_nm = shown_nm - line_nm - self.wavelength_deviation_nm(line_nm, temperature_c)
        scores = (detuning_nm - max(-25.0, min(25.0, _NOMINAL_NM - line_nm))) / _EMISSION_SD_NM
        per_nm = np.exp(-np.square(scores) / 2) / (_EMISSION_SD_NM * math.sqrt(math.tau))
        shares = light.spontaneous / (1 - light.spontaneous) * per_nm * width_nm
        shares += light.side_mode * _slit(detuning_nm - _SIDE_MODE_NM, width_nm)
        gain = 1 + self.power_deviation(line_nm, light.dbm - 45, temperature_c, light.stokes)
        return np.asarray(shares * gain)

    def _through_the_slit(self, light: Light, shown_nm: Samples, temperature_c: float) -> Samples:
        """The share of a continuum's power that each sample takes in."""
        assert light.continuum
        knots_nm = np.linspace(shown_nm[0] - _MARGIN_NM, shown_nm[-1] + _MARGIN_NM, 200)
        deviations_nm = [self.wavelength_deviation_nm(nm, temperature_c) for nm in knots_nm]
        gains = [1 + self.power_deviation(nm, _NOMINAL_DBM, temperature_c) for nm in knots_nm]
        true_nm = np.interp(shown_nm, knots_nm + deviations_nm, knots_nm)
        width_nm = self.bandwidth_nm(self.resolution_nm, self.centre_nm)
        step_nm = max(_FINEST_NM, self.span_nm / 50_000)
        reach = math.ceil(1.2 * width_nm / step_nm)
        first, last = (round(nm / step_nm) for nm in (true_nm[0], true_nm[-1]))
        fine_nm = np.arange(first - reach - 1, last + reach + 2) * step_nm
        slit = _slit(np.linspace(-reach, reach, 2 * reach + 1) * step_nm, width_nm) * step_nm
        taken = np.convolve(light.continuum(fine_nm), slit, "same")
        return np.asarray(np.interp(true_nm, fine_nm, taken) * np.interp(true_nm, knots_nm, gains))


def _slit(detuning_nm: Samples, width_nm: float) -> Samples:
    """Flat-topped, as two slits make it."""
    squared = np.square(2 * detuning_nm / width_nm)
    return np.asarray(np.exp2(-np.minimum(squared * squared, 100)))


def _ripple(cycles: float, phase: float) -> float:
    return math.sin(math.tau * cycles + phase) - math.sin(phase)


PART = Osa
