"""The calibration certificates of the bench's own standards."""

import datetime
import itertools
from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from procedures.settings import (
    Fraction,
    Levels,
    Settings,
    Spectral,
    Temperature,
    Wavelengths,
    by_wavelength,
    quantity,
    value_at,
)
from uncertainty.budget import Term
from uncertainty.quantities import QuantityError, parse
from uncertainty.rounding import round_result

DAYS_PER_YEAR = 365.25
UNDATED_AGE_YEARS = 1.0  # the usual interval between calibrations
SAME_WAVELENGTH_NM = 0.5
SAME_LEVEL_DB = 1.0
_MOST_LISTED = 6
_OFF_ITS_SETTING_NM = 3.0  # a source that is set to a table's end may be read this far beyond it


class Ancestor(Settings):
    """A standard further up the traceability chain."""

    description: str
    """What this reference standard is."""
    serial: str | None = None
    """Its serial number."""
    number: str | None = None
    """The number of its certificate."""
    issuer: str | None = None
    """Who issued its certificate."""
    expanded: str | None = None
    """Its expanded uncertainty, as it is to be printed."""


class Certificate(Settings):
    number: str
    """The number of the certificate."""
    issuer: str | None = None
    """Who issued it."""
    serial: str | None = None
    """The serial number that it is for. Any other instrument is refused."""
    date: datetime.date | None = None
    """The day of the calibration."""
    due: datetime.date | None = None
    """The last day on which it holds. Without this it is never overdue."""
    k: float = Field(2.0, gt=0)
    """The coverage factor of `expanded`."""
    drift_per_year: Fraction = 0.0
    """The half-width of the relative change in a year, counted from `date`."""
    chain: tuple[Ancestor, ...] = ()
    """The reference standards above this one, from the highest down."""
    simulated: bool = False
    """It comes from a simulated run, and cannot serve a real one."""
    departures: tuple[str, ...] = ()
    """Sentences that every certificate which rests on this one repeats."""
    aged_from: datetime.date | None = None
    """The day from which the drift counts, where `date` is not known."""

    @model_validator(mode="after")
    def _drift_has_a_start(self) -> Self:
        if self.drift_per_year and not (self.date or self.aged_from):
            raise ValueError("drift is per year, so it needs the certificate's date")
        return self

    def ageing(self, source: str, day: datetime.date, scale: float = 1.0) -> Term:
        return Term.within(source, self.drift_per_year * self.age_years(day) * scale)

    def age_years(self, day: datetime.date) -> float:
        since = self.date or self.aged_from
        return max(0, (day - since).days) / DAYS_PER_YEAR if since else UNDATED_AGE_YEARS

    def beyond(self, wavelengths_nm: Collection[float], levels_dbm: Collection[float]) -> list[str]:
        """How use at these conditions goes beyond it. Each phrase follows its name."""
        return []

    def expanded_in_words(self) -> str:
        return ""


class SpectralCertificate(Certificate):
    wavelengths_nm: Wavelengths = ()
    """Where it was calibrated. A power meter's tables say so by default."""

    @property
    def certified_nm(self) -> list[float]:
        """Empty if it does not say, and is taken to hold at all."""
        return sorted(self.wavelengths_nm)

    def beyond(self, wavelengths_nm: Collection[float], levels_dbm: Collection[float]) -> list[str]:
        if not (certified := self.certified_nm):
            return []
        low, high = certified[0] - SAME_WAVELENGTH_NM, certified[-1] + SAME_WAVELENGTH_NM
        if outside := [nm for nm in wavelengths_nm if not low <= nm <= high]:
            return [f"holds for {_span(certified)} nm, and is used at {_listed(outside)} nm"]
        return []


class PowerCertificate(SpectralCertificate):
    """The true power is the reading times (1 + correction)."""

    expanded: Annotated[Spectral, by_wavelength("1", signed=False)]
    """The relative expanded uncertainty."""
    correction: Annotated[Spectral, by_wavelength("1")] = 0.0
    """The true power is the reading times (1 + correction)."""
    temperature_c: Temperature = 23.0
    """The meter's temperature when it was calibrated."""
    level_dbm: Levels = ()
    """The level at which it holds, or the two ends of a range of levels."""
    connector: str | None = None
    """The connector and adapter with which the meter was calibrated."""
    interpolation: Annotated[float, Field(ge=0), quantity("1/nm")] | None = None
    """The half-width for each nanometre from the certified wavelengths."""

    @model_validator(mode="after")
    def _factor_is_positive(self) -> Self:
        if min(_values(self.correction)) <= -1:
            raise ValueError("correction: it must be above -100 %")
        return self

    def expanded_in_words(self) -> str:
        values = _values(self.expanded)
        ends = (round_result(0.0, 100 * end)[1] for end in (min(values), max(values)))
        return f"{' to '.join(dict.fromkeys(ends))} % (k = {self.k:g})"

    @property
    def certified_nm(self) -> list[float]:
        return sorted(self.wavelengths_nm or _tabled_nm(self.expanded, self.correction))

    def distance_nm(self, wavelength_nm: float) -> float:
        """From what is certified: a quarter of a gap at its middle, and all the way outside."""
        certified = self.certified_nm
        nearest_nm = min((abs(nm - wavelength_nm) for nm in certified), default=0.0)
        if nearest_nm <= SAME_WAVELENGTH_NM:
            return 0.0
        for low, high in itertools.pairwise(certified):
            if low < wavelength_nm < high:
                return (wavelength_nm - low) * (high - wavelength_nm) / (high - low)
        return nearest_nm

    def beyond(self, wavelengths_nm: Collection[float], levels_dbm: Collection[float]) -> list[str]:
        found, certified = super().beyond(wavelengths_nm, levels_dbm), self.certified_nm
        distant = [nm for nm in wavelengths_nm if self.distance_nm(nm)]
        if between := [nm for nm in distant if certified[0] < nm < certified[-1]]:
            found.append(
                f"is for {_listed(certified)} nm. It is interpolated at {_listed(between)} nm, "
                "and the budget has a term for that"
            )
        if stated := self.level_dbm:
            low, high = min(stated) - SAME_LEVEL_DB, max(stated) + SAME_LEVEL_DB
            if outside := [round(dbm) for dbm in levels_dbm if not low <= dbm <= high]:
                found.append(
                    f"holds for {_span(stated)} dBm, and is used at {_listed(outside)} dBm"
                )
        return found

    def u(self, wavelength_nm: float, slack_nm: float = 0.0) -> float:
        what = f"Certificate {self.number}"
        return value_at(self.expanded, wavelength_nm, what, slack_nm) / self.k

    def factor(self, wavelength_nm: float, slack_nm: float = 0.0) -> float:
        return 1 + value_at(self.correction, wavelength_nm, f"Certificate {self.number}", slack_nm)


class WavelengthCertificate(SpectralCertificate):
    """`expanded` is relative or a length. The true wavelength is the reading plus `correction`."""

    expanded: Fraction
    """The expanded uncertainty, in ppm, as a length, or as lengths by wavelength."""
    expanded_nm: Annotated[Spectral, by_wavelength("nm", signed=False)] = Field(
        0.0, alias="expanded_length"
    )
    """A part of the expanded uncertainty that is a length, beside one in ppm."""
    correction_nm: Annotated[Spectral, by_wavelength("nm")] = 0.0
    """The true wavelength is the reading plus this."""

    @model_validator(mode="before")
    @classmethod
    def _sort_expanded(cls, table: Any) -> Any:
        try:
            if not isinstance(table["expanded"], dict):  # a table is of lengths
                parse(table["expanded"], "nm")
        except (KeyError, TypeError, QuantityError):
            return table
        return {**table, "expanded": "0 ppm", "expanded_length": table["expanded"]}

    def expanded_in_words(self) -> str:
        size = f"{1e6 * self.expanded:g} ppm"
        if isinstance(self.expanded_nm, tuple):
            ends = (end(_values(self.expanded_nm)) for end in (min, max))
            size = f"{' to '.join(dict.fromkeys(round_result(0.0, nm)[1] for nm in ends))} nm"
        elif self.expanded_nm:
            size = f"{self.expanded_nm:g} nm"
        return f"{size} (k = {self.k:g})"

    @property
    def certified_nm(self) -> list[float]:
        return sorted(self.wavelengths_nm or _tabled_nm(self.expanded_nm, self.correction_nm))

    def u_nm(self, wavelength_nm: float) -> float:
        return (self.expanded * wavelength_nm + self._at(self.expanded_nm, wavelength_nm)) / self.k

    def corrected_nm(self, reading_nm: float) -> float:
        return reading_nm + self._at(self.correction_nm, reading_nm)

    def _at(self, table: Spectral, wavelength_nm: float) -> float:
        return value_at(table, wavelength_nm, f"Certificate {self.number}", _OFF_ITS_SETTING_NM)


def _tabled_nm(*tables: Spectral) -> set[float]:
    return {nm for table in tables if isinstance(table, tuple) for nm, _ in table}


def _values(table: Spectral) -> list[float]:
    return [value for _, value in table] if isinstance(table, tuple) else [table]


def _span(values: Collection[float]) -> str:
    return " to ".join(f"{end:g}" for end in dict.fromkeys((min(values), max(values))))


def _listed(values: Collection[float]) -> str:
    *first, last = (f"{value:g}" for value in sorted({round(each, 1) for each in values}))
    if len(first) >= _MOST_LISTED:
        return f"{len(first) + 1} values from {first[0]} to {last}"
    return f"{', '.join(first)} and {last}" if first else last
