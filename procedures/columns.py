"""What a procedure's readings consist of, whether a step takes them or a person types them."""

from collections.abc import Sequence
from dataclasses import dataclass

from sequencer.steps import Row

# A key beside the readings of a row: its `row` in the table, and the `steps` of its last digits.
AS_TYPED = "as_typed"
AS_READ = "as_read"  # likewise: the readings that a monitor has corrected, as they were before
_MOST_NAMED = 6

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
    whole: bool = False  # a count
    also: tuple[str, ...] = ()  # other headers that mean the same
    typed_as: str = ""  # the laboratory's own header, which then is the only one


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


def count(header: str) -> Column:
    return Column(header, header.replace(" ", "_"), "", required=False, whole=True)


def label(header: str, *, required: bool = False) -> Column:
    return Column(header, header.replace(" ", "_"), None, required)


def group(header: str) -> Column:
    """An optional label that ties rows together, where a gap would split a group unnoticed."""
    return Column(header, header.replace(" ", "_"), None, required=False, gaps=False)


def rows_in_words(rows: Sequence[Row]) -> str:
    """As a spreadsheet numbers them. Live rows have no numbers."""
    numbers = sorted(filter(None, (row.get(AS_TYPED, {}).get("row") for row in rows)))
    if not numbers:
        return "one reading" if len(rows) == 1 else f"{len(rows)} readings"
    more = f" and {len(numbers) - _MOST_NAMED} more" if len(numbers) > _MOST_NAMED else ""
    return f"row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_NAMED]))}{more}"
