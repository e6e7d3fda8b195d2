"""Photodiode materials.

Germanium's temperature coefficients follow the power-meter article cited in
docs/procedures/meters.md. The other figures are merely plausible.
"""

import math
from dataclasses import dataclass

SATURATES_ABOVE_W = 1e-3


@dataclass(frozen=True)
class Detector:
    efficiency: float
    edge_nm: float  # where the response has halved
    edge_width_nm: float
    per_k: float  # the temperature coefficient below `knee_nm`
    knee_nm: float  # warmth moves the band edge out, which raises the response beyond here
    per_k_per_nm: float
    saturation: float  # typical loss of response for each milliwatt above the first
    dark_sd_w: float

    def responsivity(self, wavelength_nm: float) -> float:
        """In A/W, at room temperature: proportional to wavelength up to the band edge."""
        edge = 1 + math.exp((wavelength_nm - self.edge_nm) / self.edge_width_nm)
        return self.efficiency * wavelength_nm / 1240 / edge

    def temperature_coefficient(self, wavelength_nm: float) -> float:
        return self.per_k + self.per_k_per_nm * max(0.0, wavelength_nm - self.knee_nm)


DETECTORS = {
    "ingaas": Detector(0.8, 1690.0, 18.0, 2e-4, 1620.0, 1e-4, 0.002, 3e-10),
    "germanium": Detector(0.7, 1600.0, 25.0, -1e-3, 1500.0, 1.2e-4, 0.01, 3e-9),
}
