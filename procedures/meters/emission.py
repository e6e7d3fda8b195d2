"""A source's spectrum, and a detector's response to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from procedures.errors import ReadingsError

Array = NDArray[np.float64]

_WIDTH_PER_SD = 2 * math.sqrt(2 * math.log(2))
_FLOOR = 1e-4  # of the peak; what lies below is the analyzer's noise more than the source
_LEAST_SAMPLES = 10  # above that floor


@dataclass(frozen=True, eq=False)
class Emission:
    wavelengths_nm: Array
    powers: Array  # per unit of wavelength, on any scale

    @classmethod
    def gaussian(cls, centre_nm: float, width_nm: float) -> Self:
        scores = np.linspace(-5, 5, 2001)
        return cls(centre_nm + scores * width_nm / _WIDTH_PER_SD, np.exp(-(scores**2) / 2))

    @classmethod
    def measured(cls, wavelengths_nm: ArrayLike, powers: ArrayLike) -> Self:
        levels = np.asarray(powers, dtype=float)
        lit = levels > max(0.0, _FLOOR * levels.max())
        if np.count_nonzero(lit) < _LEAST_SAMPLES:
            raise ValueError(f"fewer than {_LEAST_SAMPLES} of the trace's samples show the source")
        return cls(np.asarray(wavelengths_nm, dtype=float), np.where(lit, levels, 0.0))

    @property
    def centre_nm(self) -> float:
        return self.mean(self.wavelengths_nm)

    @property
    def width_nm(self) -> float:
        """That of a Gaussian with the same standard deviation."""
        return _WIDTH_PER_SD * math.sqrt(self.mean((self.wavelengths_nm - self.centre_nm) ** 2))

    def mean(self, values: NDArray[Any]) -> float:
        """Weighted by power. The samples need not be evenly spaced."""
        return float(np.average(values, weights=self.powers * np.gradient(self.wavelengths_nm)))

    def share_outside(self, low_nm: float, high_nm: float) -> float:
        return self.mean((self.wavelengths_nm < low_nm) | (self.wavelengths_nm > high_nm))

    def fall_db(self) -> float:
        """From the peak to the higher end."""
        end = max(self.powers[0], self.powers[-1]) / self.powers.max()
        return -10 * math.log10(max(end, _FLOOR))

    def altered(self, shift_nm: float = 0.0, wider_nm: float = 0.0) -> "Emission":
        offsets_nm = (self.wavelengths_nm - self.centre_nm) * (1 + wider_nm / self.width_nm)
        return Emission(self.centre_nm + shift_nm + offsets_nm, self.powers)


@dataclass(frozen=True, eq=False)
class Response:
    wavelengths_nm: Array
    responsivities: Array
    set_nm: float

    @classmethod
    def of(cls, table: Sequence[tuple[float, float]], set_nm: float) -> Self:
        """From pairs of wavelength and responsivity, in ascending order."""
        wavelengths_nm, responsivities = np.array(table).T
        if len(table) < 3 or np.any(np.diff(wavelengths_nm) <= 0):
            raise ReadingsError("give the responsivity at three wavelengths or more, once at each.")
        if not wavelengths_nm[0] <= set_nm <= wavelengths_nm[-1]:
            raise ReadingsError(f"the responsivity table does not reach {set_nm:g} nm.")
        return cls(wavelengths_nm, responsivities, set_nm)

    def at(self, wavelengths_nm: Array, *, straight: bool = False) -> Array:
        """Relative to that at the set wavelength, by monotone cubics or else by straight lines."""
        from scipy.interpolate import PchipInterpolator

        x, y = self.wavelengths_nm, self.responsivities
        wanted_nm = np.clip(np.append(wavelengths_nm, self.set_nm), x[0], x[-1])
        found = np.interp(wanted_nm, x, y) if straight else PchipInterpolator(x, y)(wanted_nm)
        return np.asarray(found[:-1] / found[-1])

    def factor(self, emission: Emission, *, straight: bool = False) -> float:
        """The true power over the reading."""
        return 1 / emission.mean(self.at(emission.wavelengths_nm, straight=straight))
