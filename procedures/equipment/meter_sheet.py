"""What a power meter's data sheet, or the laboratory's own tests, say about its errors."""

from typing import Annotated

from pydantic import Field

from procedures.settings import Fraction, Settings, Spectral, Wavelength, by_wavelength, quantity


class MeterSheet(Settings):
    """Half-widths, unless signed."""

    linearity: Fraction = 0.0
    """The half-width of its change of gain over the levels in use."""
    saturation: Annotated[float, Field(ge=0), quantity("1/W")] = 0.0
    """The half-width of its loss of response for each milliwatt above the first."""
    temperature_offset_k: Annotated[float, Field(ge=0), quantity("K")] = 0.0
    """The half-width of its detector's temperature about the room's."""
    polarization: Fraction = 0.0
    """The half-width of its response as the polarization changes."""
    zero_w: Annotated[float, Field(ge=0), quantity("W")] = 0.0
    """The half-width of its drift and noise after zeroing."""
    temperature_coefficient: Annotated[Spectral, by_wavelength("1/K")] = 0.0
    """The half-width of its change of response with temperature."""
    band_edge_nm: Wavelength = 1550.0
    """Where its detector has lost 12 % of its efficiency. It shapes the assumed coefficient."""
    spectral_slope: Annotated[Spectral, by_wavelength("1/nm")] = 0.0
    """The half-width of its change of response with wavelength."""
