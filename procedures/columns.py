"""What a procedure's readings consist of, whether a step takes them or a person types them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    header: str  # in a typed table, without its unit
    key: str  # in a row
    unit: str | None = None  # None: text. "": a plain number. Otherwise the row's unit.
    required: bool = True
    positive: bool = False


def power(header: str, *, required: bool = True) -> Column:
    return Column(header, f"{header.replace(' ', '_')}_w", "W", required, positive=True)


def wavelength(header: str = "wavelength", *, required: bool = True) -> Column:
    return Column(header, f"{header.replace(' ', '_')}_nm", "nm", required, positive=True)


def label(header: str, *, required: bool = False) -> Column:
    return Column(header, header.replace(" ", "_"), None, required)
