"""What a bench file says about sources whose wavelengths are known: lamps, gas lasers and cells."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, computed_field, model_validator

from procedures.equipment import line_tables
from procedures.equipment.assumed import assumed
from procedures.equipment.declarations import Declaration
from procedures.settings import Level, Wavelengths, WavelengthSpread, quantity
from uncertainty.budget import DIVISORS


@dataclass(frozen=True)
class KnownLine:
    name: str
    wavelength_nm: float
    u_nm: float
    shift_nm: float = 0.0  # half-width of what is unknown about its pressure shift
    u_key: str | None = None  # the keys that would declare these two, where they are assumed
    shift_key: str | None = None


@dataclass(frozen=True)
class Gas:
    lines: tuple[tuple[str, float, float], ...]
    pressure_kpa: float
    shift_pm_per_kpa: tuple[float, float]  # middle and half-width, over all lines

    def lines_at(self, pressure_kpa: float | None) -> list[KnownLine]:
        middle, half_width = self.shift_pm_per_kpa
        if pressure_kpa is None:
            shift_pm, doubt_pm = 0.0, (middle + half_width) * assumed("gas-cell", "pressure")
        else:
            excess_kpa = pressure_kpa - self.pressure_kpa
            shift_pm, doubt_pm = middle * excess_kpa, half_width * abs(excess_kpa)
        key = "pressure" if pressure_kpa is None else None
        return [
            KnownLine(name, nm + shift_pm / 1000, expanded_pm / 2000, doubt_pm / 1000, None, key)
            for name, nm, expanded_pm in self.lines
        ]


GASES = {
    "acetylene": Gas(line_tables.ACETYLENE, 2.7, (0.016, 0.009)),
    "hcn": Gas(line_tables.HYDROGEN_CYANIDE, 3.3, (0.0, 0.15)),
}


class KnownSource(Declaration):
    wavelengths_nm: Wavelengths = ()
    """Its lines in vacuum, in place of a table's."""
    expanded_nm: WavelengthSpread | None = None
    """The expanded uncertainty of its lines. That of a lamp is 2 pm by default."""
    k: float = Field(2.0, gt=0)
    """The coverage factor of `expanded`."""
    level_dbm: Level = -30.0
    """Roughly what the analyzer shows. It sets the sensitivity."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def lines(self) -> list[KnownLine]:
        return self._lines(sorted(set(self.wavelengths_nm)), "expanded") or self.tabled_lines()

    @property
    def has_known_lines(self) -> bool:
        """Tabled lines are a natural standard. Listed ones need their uncertainty."""
        return not self.wavelengths_nm or self.expanded_nm is not None

    def _lines(self, wavelengths_nm: Iterable[float], assumption: str) -> list[KnownLine]:
        if self.expanded_nm is None:
            u_nm, key = assumed("fixed-source", assumption) / DIVISORS["rectangular"], "expanded"
        else:
            u_nm, key = self.expanded_nm / self.k, None
        return [KnownLine(f"{nm:.10g} nm", nm, u_nm, u_key=key) for nm in wavelengths_nm]

    def tabled_lines(self) -> list[KnownLine]:
        raise NotImplementedError


class FixedSource(KnownSource):
    kind = "fixed-source"
    lamp: Literal["krypton", "argon", "neon"] | None = None
    """The gas of a spectral lamp, whose lines are then taken from a table."""

    @model_validator(mode="after")
    def _has_lines(self) -> Self:
        if bool(self.lamp) == bool(self.wavelengths_nm):
            raise ValueError("give either its vacuum `wavelengths` or the kind of `lamp`")
        return self

    def tabled_lines(self) -> list[KnownLine]:
        return self._lines(line_tables.LAMPS_NM[self.lamp or ""], "lamp")


class GasCell(KnownSource):
    """With the broadband source that lights it."""

    kind = "gas-cell"
    gas: Literal["acetylene", "hcn"] | None = None
    """The gas in the cell, whose lines are then taken from a table."""
    pressure_hpa: Annotated[float, Field(gt=0, le=1100), quantity("hPa")] | None = None
    """The pressure in the cell."""

    @model_validator(mode="after")
    def _has_lines(self) -> Self:
        if bool(self.gas) == bool(self.wavelengths_nm):
            raise ValueError("give either its `gas` or the `wavelengths` on its certificate")
        if self.gas and self.expanded_nm is not None:
            raise ValueError("`expanded` goes with `wavelengths`; the table of a gas has its own")
        if self.wavelengths_nm and self.pressure_hpa:
            raise ValueError("`pressure` goes with `gas`; a certificate holds at the cell's own")
        return self

    def tabled_lines(self) -> list[KnownLine]:
        pressure_kpa = self.pressure_hpa / 10 if self.pressure_hpa else None
        return GASES[self.gas or ""].lines_at(pressure_kpa)
