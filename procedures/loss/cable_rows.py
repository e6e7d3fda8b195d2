"""What the rows of one fibre say about it."""

from collections.abc import Sequence

from procedures.errors import ReadingsError
from sequencer.steps import Row


def item_of(row: Row) -> str:
    return f"{row['item']}, {row['wavelength_nm']:g} nm"


def ends_of(row: Row) -> str:
    """Where the light starts and ends: "AB" or "BA"."""
    letters = "".join(filter(str.isalpha, row.get("direction", "AB").upper().replace("TO", "")))
    if letters not in ("AB", "BA"):
        raise ReadingsError(f'{item_of(row)}: write the direction as "A to B" or "B to A".')
    return letters


def with_its_facts(rows: list[Row]) -> list[Row]:
    """A fibre's length and counts may be typed once, and hold for all its rows."""
    facts = {}
    for key in ("length_km", "connections", "splices"):
        if not (typed := [row[key] for row in rows if key in row]):
            continue
        if max(typed) - min(typed) > 0.01 * abs(max(typed)):
            what = key.removesuffix("_km")
            raise ReadingsError(f"{rows[0]['item']}: give one {what}, and not below zero.")
        facts[key] = min(typed)
    return [{**row, **facts} for row in rows]


def fact_of(rows: Sequence[Row], key: str, planned: float | None) -> float | None:
    """A fibre's length or count: as its typed rows agree on it, or else as the plan says."""
    typed: set[float] = {row[key] for row in rows if key in row}
    if len(typed) > 1 or any(value < 0 for value in typed):
        what = key.removesuffix("_km")
        raise ReadingsError(f"{item_of(rows[0])}: give one {what}, and not below zero.")
    return next(iter(typed), planned)
