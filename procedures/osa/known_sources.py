"""What a bench file says about sources whose wavelengths are known: lamps, gas lasers and cells."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, computed_field, model_validator

from procedures.bench.declarations import Declaration
from procedures.osa import line_tables
from procedures.settings import Level, Wavelengths, WavelengthSpread, quantity

_LAMP_EXPANDED_NM = 0.002  # the lists state none, and differ from each other by up to 1.1 pm
_UNKNOWN_PRESSURE_KPA = 25.0  # how far an undeclared pressure may be from the table's


@dataclass(frozen=True)
class KnownLine:
    name: str
    wavelength_nm: float
    u_nm: float
    shift_nm: float = 0.0  # half-width of what is unknown about its pressure shift


@dataclass(frozen=True)
class Gas:
    lines: tuple[tuple[str, float, float], ...]
    pressure_kpa: float
    shift_pm_per_kpa: tuple[float, float]  # middle and half-width, over all lines

    def lines_at(self, pressure_kpa: float | None) -> list[KnownLine]:
        middle, half_width = self.shift_pm_per_kpa
        if pressure_kpa is None:
            shift_pm, doubt_pm = 0.0, (middle + half_width) * _UNKNOWN_PRESSURE_KPA
        else:
            excess_kpa = pressure_kpa - self.pressure_kpa
            shift_pm, doubt_pm = middle * excess_kpa, half_width * abs(excess_kpa)
        return [
            KnownLine(name, nm + shift_pm / 1000, expanded_pm / 2000, doubt_pm / 1000)
            for name, nm, expanded_pm in self.lines
        ]


GASES = {
    "acetylene": Gas(line_tables.ACETYLENE, 2.7, (0.016, 0.009)),
    "hcn": Gas(line_tables.HYDROGEN_CYANIDE, 3.3, (0.0, 0.15)),
}


class KnownSource(Declaration):
    wavelengths_nm: Wavelengths = ()  # in vacuum, as its own certificate gives them
    expanded_nm: WavelengthSpread | None = None  # of those
    k: float = Field(2.0, gt=0)
    level_dbm: Level = -30.0  # roughly what the OSA shows; it sets the sensitivity

    @computed_field  # type: ignore[prop-decorator]
    @property
    def lines(self) -> list[KnownLine]:
        u_nm = (self.expanded_nm or 0.0) / self.k
        own = [KnownLine(f"{nm:.10g} nm", nm, u_nm) for nm in sorted(set(self.wavelengths_nm))]
        return own or self.tabled_lines()

    def tabled_lines(self) -> list[KnownLine]:
        raise NotImplementedError


class FixedSource(KnownSource):
    kind = "fixed-source"
    lamp: Literal["krypton", "argon", "neon"] | None = None

    @model_validator(mode="after")
    def _has_lines(self) -> Self:
        if bool(self.lamp) == bool(self.wavelengths_nm):
            raise ValueError("give either its vacuum `wavelengths` or the kind of `lamp`")
        return self

    def tabled_lines(self) -> list[KnownLine]:
        u_nm = _LAMP_EXPANDED_NM / 2 if self.expanded_nm is None else self.expanded_nm / self.k
        wavelengths_nm = line_tables.LAMPS_NM[self.lamp or ""]
        return [KnownLine(f"{nm:.10g} nm", nm, u_nm) for nm in wavelengths_nm]


class GasCell(KnownSource):
    """With the broadband source that lights it."""

    kind = "gas-cell"
    gas: Literal["acetylene", "hcn"] | None = None
    pressure_hpa: Annotated[float, Field(gt=0, le=1100), quantity("hPa")] | None = None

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
