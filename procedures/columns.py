"""What a procedure's readings consist of, whether a step takes them or a person types them."""

from dataclasses import dataclass

_SUFFIXES = {"W": "w", "degC": "c", "dB": "db", "dBm": "dbm", "K": "k", "hPa": "hpa"}


@dataclass(frozen=True)
class Column:
    """An optional column may be left out or have empty cells. Such rows lack its key."""

    header: str  # in a typed table, without its unit
    key: str  # in a row
    unit: str | None = None  # None: text. "": a plain number. Otherwise the row's unit.
    required: bool = True
    positive: bool = False
    gaps: bool = True  # False: an optional column is either full or empty


def quantity(header: str, unit: str, *, required: bool = True, positive: bool = False) -> Column:
    """The key ends in the unit: `quantity("length", "km")` gives `length_km`."""
    key = "_".join(filter(None, (*header.split(), _SUFFIXES.get(unit, unit))))
    return Column(header, key, unit, required, positive)


def power(header: str, *, required: bool = True) -> Column:
    return quantity(header, "W", required=required, positive=True)


def wavelength(header: str = "wavelength", *, required: bool = True) -> Column:
    return quantity(header, "nm", required=required, positive=True)


def temperature(header: str = "temperature", *, required: bool = True) -> Column:
    return quantity(header, "degC", required=required)


def number(header: str, *, required: bool = True, positive: bool = False) -> Column:
    return quantity(header, "", required=required, positive=positive)


def label(header: str, *, required: bool = False) -> Column:
    return Column(header, header.replace(" ", "_"), None, required)


def group(header: str) -> Column:
    """An optional label that ties rows together, where a gap would split a group unnoticed."""
    return Column(header, header.replace(" ", "_"), None, required=False, gaps=False)
