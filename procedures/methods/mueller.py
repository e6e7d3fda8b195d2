"""The extremes of a response over all polarizations, from four states of two wave plates."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from procedures.equipment.assumed import assumed
from procedures.equipment.declarations import PolarizationController
from procedures.equipment.instruments import Instrument
from procedures.equipment.sizes import Size, of_instrument
from uncertainty.budget import Term

# Azimuth and ellipticity in degrees: horizontal, vertical, diagonal and right circular.
STATES = {"H": (0.0, 0.0), "V": (90.0, 0.0), "D": (45.0, 0.0), "R": (0.0, 45.0)}

# The correction takes the birefringence as constant. Its own dispersion leaves up to this share.
_LEFT_OF_CORRECTION = 0.2

Stokes = tuple[float, float, float]


@dataclass(frozen=True)
class Plates:
    """A quarter-wave plate, then a half-wave plate, at one wavelength."""

    scale: float  # their retardance over the nominal one
    doubt_deg: Size  # of the half-wave plate's; that of the other is half as large

    @classmethod
    def of(
        cls,
        controller: Instrument[PolarizationController] | None,
        wavelength_nm: float,
        design_nm: float | None = None,
    ) -> Self:
        """Their doubt belongs to the method, so it is assumed even with no bench file."""
        size = of_instrument(controller, "polarization", "retardance_error")
        if size.assumed:
            size = Size(assumed("polarization", "retardance_error"), size.assumed)
        if controller and not design_nm:
            usual_nm = assumed("polarization", "design_wavelength")
            design_nm = controller.declared.design_wavelength_nm or usual_nm
        scale = (design_nm or wavelength_nm) / wavelength_nm
        left_deg = 180 * abs(scale - 1) * _LEFT_OF_CORRECTION
        return cls(scale, Size(size.half_width + left_deg, size.assumed))

    def solve(self, responses: Sequence[float]) -> tuple[float, float]:
        """From H, V, D and R: the response to unpolarized light, and its relative swing."""
        return _solved(responses, 90 * self.scale, 180 * self.scale)

    def terms(self, responses: Sequence[float]) -> tuple[Term, Term]:
        """Of the mean, relative, and of the swing: the most that the two plates can move each."""
        (mean, swing), doubt_deg = self.solve(responses), self.doubt_deg.half_width
        moved = [
            _solved(responses, 90 * self.scale + one * doubt_deg / 2, 180 * self.scale + other)
            for one, other in itertools.product((-1, 1), (-doubt_deg, doubt_deg))
        ]
        of_mean, of_swing = (
            Size(max(changes), self.doubt_deg.assumed).term("retardance of the controller")
            for changes in (
                [abs(m / mean - 1) for m, _ in moved],
                [abs(s - swing) for _, s in moved],
            )
        )
        return of_mean, of_swing


def _solved(responses: Sequence[float], quarter_deg: float, half_deg: float) -> tuple[float, float]:
    import numpy as np

    states = [(1.0, *_stokes(*each, quarter_deg, half_deg)) for each in STATES.values()]
    mean, *rest = np.linalg.solve(np.array(states), np.array(responses)).tolist()
    return mean, math.hypot(*rest) / mean


def _stokes(azimuth: float, ellipticity: float, quarter_deg: float, half_deg: float) -> Stokes:
    """The state that comes out, with the plates turned as if their retardances were nominal."""
    after_first = _retarded((1.0, 0.0, 0.0), ellipticity, quarter_deg)
    return _retarded(after_first, (azimuth + ellipticity) / 2, half_deg)


def _retarded(state: Stokes, axis_deg: float, retardance_deg: float) -> Stokes:
    """The Mueller matrix of a linear retarder."""
    c, s = math.cos(math.radians(2 * axis_deg)), math.sin(math.radians(2 * axis_deg))
    cos, sin = math.cos(math.radians(retardance_deg)), math.sin(math.radians(retardance_deg))
    along, across, circular = c * state[0] + s * state[1], c * state[1] - s * state[0], state[2]
    across, circular = cos * across - sin * circular, sin * across + cos * circular
    return c * along - s * across, s * along + c * across, circular
