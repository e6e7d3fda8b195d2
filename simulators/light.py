"""Light in a fibre."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simulators.hidden import Hidden, Vector

Samples = NDArray[np.float64]


@dataclass(frozen=True)
class Light:
    power_w: float
    wavelength_nm: float
    stokes: Vector = (0.0, 0.0, 0.0)  # normalised; shorter than 1 if partly polarized
    lines: tuple[tuple[float, float], ...] = ()  # of a lamp: wavelength in nm, share of the power
    continuum: "Callable[[Samples], Samples] | None" = None  # share of the power per nm
    spontaneous: float = 0.0  # of a laser: the share of the power that lies outside its line
    coherence: float = 0.0  # the visibility of its fringes between surfaces millimetres apart
    width_nm: float = 0.0  # at half its height, of a bell-shaped spectrum
    side_mode: float = 0.0  # of a laser: the power of the strongest, over the line's

    @property
    def dbm(self) -> float:
        return 10 * math.log10(max(self.power_w, 1e-20) * 1e3)

    def spectrum(self) -> tuple[tuple[float, float], ...]:
        """Wavelengths and their shares of the power: the Gauss-Hermite rule of three points."""
        if not self.width_nm:
            return ((self.wavelength_nm, 1.0),)
        nm, step_nm = self.wavelength_nm, math.sqrt(3) * self.width_nm / 2.3548
        return (nm - step_nm, 1 / 6), (nm, 2 / 3), (nm + step_nm, 1 / 6)

    def times(self, factor: float) -> "Light":
        """Without `replace` or a frozen class's `__init__`, which are slow."""
        scaled = object.__new__(Light)
        scaled.__dict__.update(self.__dict__, power_w=self.power_w * factor)
        return scaled

    def less(self, loss_db: float) -> "Light":
        return self.times(10 ** (-loss_db / 10))


DARK = Light(0.0, 1550.0)


def interfering(beams: Iterable[Light], fringe: Callable[[], float]) -> list[Light]:
    """Beams of one source become one, with `fringe` of the interference that they could have."""
    by_source: dict[float, Light] = {}
    for beam in (each for each in beams if each.power_w > 0):
        if other := by_source.get(beam.wavelength_nm):
            a_w, b_w = other.power_w, beam.power_w
            sum_w = a_w + b_w + 2 * math.sqrt(a_w * b_w) * beam.coherence * fringe()
            by_source[beam.wavelength_nm] = other.times(sum_w / a_w)
        else:
            by_source[beam.wavelength_nm] = beam
    return list(by_source.values())


def side_mode(hidden: Hidden) -> float:
    usual_db = 100.0 if hidden.ideal else float(hidden.generator("side mode").uniform(40, 52))
    return float(10 ** (-hidden.given("side_mode_suppression", "dB", usual_db) / 10))


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def linear(azimuth_deg: float) -> Vector:
    doubled = math.radians(2 * azimuth_deg)
    return math.cos(doubled), math.sin(doubled), 0.0


def rotated(vector: Vector, axis: Vector, angle_deg: float) -> Vector:
    """What a retarder does on the Poincaré sphere (Rodrigues' formula)."""
    cos, sin = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    (x, y, z), (a, b, c), along = vector, axis, dot(vector, axis) * (1 - cos)
    return (
        x * cos + (b * z - c * y) * sin + a * along,
        y * cos + (c * x - a * z) * sin + b * along,
        z * cos + (a * y - b * x) * sin + c * along,
    )
