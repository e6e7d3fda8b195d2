"""The calibration certificates of the bench's own standards."""

import datetime
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from procedures.settings import (
    Fraction,
    Settings,
    Spectral,
    Temperature,
    WavelengthSpread,
    by_wavelength,
    value_at,
)
from uncertainty.budget import Term
from uncertainty.quantities import QuantityError, parse
from uncertainty.rounding import round_result

DAYS_PER_YEAR = 365.25


class Ancestor(Settings):
    """A standard further up the traceability chain."""

    description: str
    serial: str | None = None
    number: str | None = None
    issuer: str | None = None
    expanded: str | None = None  # as printed


class Certificate(Settings):
    number: str
    issuer: str | None = None
    serial: str | None = None  # of the instrument that it is for
    date: datetime.date | None = None
    due: datetime.date | None = None
    k: float = Field(2.0, gt=0)
    drift_per_year: Fraction = 0.0  # half-width
    chain: tuple[Ancestor, ...] = ()  # from the highest standard down to this one's parent
    simulated: bool = False  # it comes from a simulated run
    departures: tuple[str, ...] = ()  # of that run, which whatever rests on it repeats
    aged_from: datetime.date | None = None  # the earliest that an undated run may have been

    @model_validator(mode="after")
    def _drift_has_a_start(self) -> Self:
        if self.drift_per_year and not (self.date or self.aged_from):
            raise ValueError("drift is per year, so it needs the certificate's date")
        return self

    def ageing(self, source: str, day: datetime.date, scale: float = 1.0) -> Term:
        since = self.date or self.aged_from
        years = max(0, (day - since).days) / DAYS_PER_YEAR if since else 0.0
        return Term.within(source, self.drift_per_year * years * scale)


class PowerCertificate(Certificate):
    """The true power is the reading times (1 + correction)."""

    expanded: Annotated[Spectral, by_wavelength("1", signed=False)]
    correction: Annotated[Spectral, by_wavelength("1")] = 0.0
    temperature_c: Temperature = 23.0  # of the meter when it was calibrated

    @model_validator(mode="after")
    def _factor_is_positive(self) -> Self:
        if min(_values(self.correction)) <= -1:
            raise ValueError("correction: it must be above -100 %")
        return self

    def expanded_in_words(self) -> str:
        values = _values(self.expanded)
        ends = (round_result(0.0, 100 * end)[1] for end in (min(values), max(values)))
        return f"{' to '.join(dict.fromkeys(ends))} % (k = {self.k:g})"

    def u(self, wavelength_nm: float) -> float:
        return value_at(self.expanded, wavelength_nm, f"Certificate {self.number}") / self.k

    def factor(self, wavelength_nm: float) -> float:
        return 1 + value_at(self.correction, wavelength_nm, f"Certificate {self.number}")


class WavelengthCertificate(Certificate):
    """`expanded` is relative or a length. The true wavelength is the reading plus `correction`."""

    expanded: Fraction
    expanded_nm: WavelengthSpread = Field(0.0, alias="expanded_length")
    correction_nm: Annotated[Spectral, by_wavelength("nm")] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _sort_expanded(cls, table: Any) -> Any:
        try:
            parse(table["expanded"], "nm")
        except (KeyError, TypeError, QuantityError):
            return table
        return {**table, "expanded": "0 ppm", "expanded_length": table["expanded"]}

    def expanded_in_words(self) -> str:
        size = f"{self.expanded_nm:g} nm" if self.expanded_nm else f"{1e6 * self.expanded:g} ppm"
        return f"{size} (k = {self.k:g})"

    def u_nm(self, wavelength_nm: float) -> float:
        return (self.expanded * wavelength_nm + self.expanded_nm) / self.k

    def corrected_nm(self, reading_nm: float) -> float:
        return reading_nm + value_at(self.correction_nm, reading_nm, f"Certificate {self.number}")


def _values(table: Spectral) -> list[float]:
    return [value for _, value in table] if isinstance(table, tuple) else [table]
