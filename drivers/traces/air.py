"""The refractive index of standard air: dry, 15 °C, 101.325 kPa, 450 µmol/mol of CO2."""

import numpy as np
from numpy.typing import NDArray


def index(vacuum_nm: NDArray[np.float64]) -> NDArray[np.float64]:
    """After Ciddor (1996)."""
    squared = (1000 / vacuum_nm) ** 2
    return 1 + 1e-8 * (5792105 / (238.0185 - squared) + 167917 / (57.362 - squared))


def to_vacuum_nm(air_nm: NDArray[np.float64]) -> NDArray[np.float64]:
    """The index is a function of the vacuum wavelength. One iteration leaves under 1e-9 nm."""
    return air_nm * index(air_nm * index(air_nm))
