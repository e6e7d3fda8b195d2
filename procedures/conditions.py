"""A plan's reference conditions, and the conditions in the room."""

import math
from typing import Annotated

from pydantic import Field

from procedures.settings import (
    Duration,
    Fraction,
    Level,
    Settings,
    Temperature,
    Wavelength,
    quantity,
)

Words = Annotated[str, Field(max_length=200)] | None


class Reference(Settings):
    wavelength_nm: Wavelength = 1550.0
    level_dbm: Level = -7.0
    resolution_nm: Wavelength = 0.1
    temperature_c: Temperature = 23.0


class Conditions(Settings):
    """As typed in the plan, or the means of what an ambient logger read."""

    temperature_c: Temperature | None = None
    humidity: Annotated[Fraction, Field(le=1)] | None = None
    pressure_hpa: Annotated[float, Field(gt=0), quantity("hPa")] | None = None
    warm_up_s: Duration | None = None
    # In words, for the certificate: what neither the bench file nor an instrument can tell.
    fibre: Words = None
    connector: Words = None
    adapter: Words = None
    source_type: Words = None
    true_wavelength: Words = None
    spectral_width: Words = None
    range: Words = None
    averaging: Words = None

    def in_words(self) -> dict[str, str]:
        return {
            name.replace("_", " "): text for name, text in self if isinstance(text, str) and text
        }


def dew_point_c(temperature_c: float, humidity: float) -> float:
    """By the Magnus formula over water. `humidity` is a fraction."""
    exponent = math.log(max(humidity, 1e-6)) + 17.62 * temperature_c / (243.12 + temperature_c)
    return 243.12 * exponent / (17.62 - exponent)
