"""A plan's reference conditions, and the conditions in the room."""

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
