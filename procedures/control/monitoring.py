"""A monitor's readings, and how they take the source's drift out of a comparison."""

from collections.abc import Iterable

from procedures.columns import AS_READ
from sequencer.steps import Row

LEAST_W = 5e-8  # below this a monitor would add more noise than it takes away

_SUFFIX = "_monitor_w"
_UNDER_TEST = ("device_w", "osa_w", "output_w", "both_w")


def monitor_key(key: str) -> str:
    return key.removesuffix("_w") + _SUFFIX


def steadied(rows: Iterable[Row]) -> list[Row]:
    """Each reading as it would have been at the moment when the device was read."""
    return [_steadied(row) for row in rows]


def as_read(row: Row, key: str) -> float | None:
    value: float | None = row.get(AS_READ, {}).get(key, row.get(key))
    return value


def _steadied(row: Row) -> Row:
    watched = {key: row[monitor_key(key)] for key in row if monitor_key(key) in row}
    moment = next((key for key in _UNDER_TEST if key in watched), None)
    if moment is None or AS_READ in row or min(watched.values()) < LEAST_W:
        return row
    then_w = watched.pop(moment)
    corrected = {key: row[key] * then_w / monitor_w for key, monitor_w in watched.items()}
    return {**row, **corrected, AS_READ: {key: row[key] for key in corrected}}
