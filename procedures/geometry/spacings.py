"""A mask's measured spacings along the camera's axes (5.3.4.2)."""

import math
from collections.abc import Sequence

from procedures.errors import ReadingsError
from procedures.geometry.artefacts import Mask
from procedures.geometry.budgets import Repeats
from sequencer.steps import Row

AXES = ("x", "y")
MAX_MISALIGNMENT_DEG = 20.0


def compensated(row: Row, mask: Mask) -> Row:
    """With `x_um` and `y_um` as a mask square to the camera would give them."""
    row = dict(row)
    angle_deg = row.get("misalignment_deg", 0.0) if mask.is_array else 0.0
    if abs(angle_deg) > MAX_MISALIGNMENT_DEG:
        raise ReadingsError(f"a misalignment of {angle_deg:g}° is over {MAX_MISALIGNMENT_DEG:g}°.")
    # A scan line crosses turned lines further apart; turned dots lie closer along it.
    factor = math.cos(math.radians(angle_deg)) ** (1 if mask.pattern == "lines" else -1)
    for axis in AXES:
        edges = [row[key] for key in (f"{axis}_inner_um", f"{axis}_outer_um") if key in row]
        if edges and (len(edges) < 2 or f"{axis}_um" in row or mask.pattern != "annulus"):
            raise ReadingsError(
                f"give either `{axis}`, or for an annulus both `{axis} inner` and `{axis} outer`."
            )
        if edges:
            row[f"{axis}_um"] = sum(edges) / 2
        elif f"{axis}_um" in row:
            row[f"{axis}_um"] *= factor
    return row


def spacings(rows: Sequence[Row], mask: Mask) -> dict[str, Repeats]:
    """By axis, and under "mean" for both together (equation 7)."""
    rows = [compensated(row, mask) for row in rows]
    if not rows or not all("x_um" in row and "y_um" in row for row in rows):
        raise ReadingsError("the mask needs rows that each have `x` and `y`, or an `image`.")
    rows = [{**row, "mean_um": (row["x_um"] + row["y_um"]) / 2} for row in rows]
    return {key: Repeats.of(rows, f"{key}_um") for key in (*AXES, "mean")}
