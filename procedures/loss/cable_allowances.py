"""The losses that make up a cabling's limit."""

from collections.abc import Sequence
from typing import Annotated

from procedures.settings import LossSpread, Settings, Spectral, by_wavelength

_WINDOW_NM = 10.0  # a limit for a nominal wavelength holds for a source that is nearer than this


class Allowances(Settings):
    """What the cabling's specification allows."""

    cable: Annotated[Spectral, by_wavelength("dB/km", signed=False)]
    """The loss allowed for each kilometre. A figure holds within 10 nm of its wavelength."""
    connection_db: LossSpread
    """The loss allowed for each connection."""
    end_connection_db: LossSpread | None = None
    """The loss allowed at a test cord, if it differs from `connection`."""
    splice_db: LossSpread | None = None
    """The loss allowed for each splice."""

    def per_km(self, wavelength_nm: float) -> float | None:
        """Never interpolated: between two windows lies the water peak."""
        if not isinstance(self.cable, tuple):
            return self.cable
        nm, db = min(self.cable, key=lambda pair: abs(pair[0] - wavelength_nm))
        return db if abs(nm - wavelength_nm) < _WINDOW_NM else None

    def lacking(self, found_nm: Sequence[float]) -> list[float]:
        """The wavelengths that have a limit, and none of these near them."""
        listed_nm = [nm for nm, _ in self.cable] if isinstance(self.cable, tuple) else []
        return [nm for nm in listed_nm if all(abs(nm - each) >= _WINDOW_NM for each in found_nm)]
