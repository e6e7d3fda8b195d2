"""A passive component under test: a wide filter whose loss depends on polarization."""

import math
from dataclasses import replace

from simulators.light import Light, dot, rotated
from simulators.part import Part

_EMISSION_NM = range(1510, 1591, 10)  # over which a laser's spontaneous emission is spread


class Component(Part):
    def draw_errors(self) -> None:
        hidden = self.hidden
        self._least_db = hidden.given("loss", "dB", 3.0 + 0.2 * hidden.score("loss"))
        self._centre_nm = hidden.given("centre", "nm", 1550 + 5 * hidden.score("centre"))
        self._width_nm = hidden.given("width", "nm", 120.0)  # between the points 3 dB down
        self._pdl_db = hidden.size("pdl", "dB", None, 0.15)
        self._axis, self._birefringence = map(hidden.direction, ("axis", "birefringence"))

    def loss_db(self, wavelength_nm: float) -> float:
        """For unpolarized light."""
        detuning = 2 * (wavelength_nm - self._centre_nm) / self._width_nm
        return self._least_db + 10 * math.log10(1 + detuning**2)

    def pdl_db(self, wavelength_nm: float) -> float:
        return self._pdl_db * (1 + 0.3 * math.tanh((wavelength_nm - self._centre_nm) / 50))

    def transmit(self, light: Light) -> Light:
        nm = light.wavelength_nm
        ratio = 10 ** (self.pdl_db(nm) / 10)
        axis = rotated(self._axis, self._birefringence, 0.8 * (nm - 1550))
        line = sum(share * self._passed(each) for each, share in light.spectrum())
        line *= (1 - light.spontaneous) * (1 + (ratio - 1) / (ratio + 1) * dot(light.stokes, axis))
        emission = light.spontaneous * sum(map(self._passed, _EMISSION_NM)) / len(_EMISSION_NM)
        return replace(light, spontaneous=emission / (line + emission)).times(line + emission)

    def _passed(self, wavelength_nm: float) -> float:
        return float(10 ** (-self.loss_db(wavelength_nm) / 10))


PART = Component
