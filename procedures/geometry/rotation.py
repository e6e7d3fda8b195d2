"""An artefact that is read at several rotational positions."""

from collections.abc import Mapping, Sequence
from typing import Any

from procedures.errors import ReadingsError
from procedures.geometry.camera import Shot
from procedures.procedure import grouped
from sequencer.steps import Row


def turned_shots(
    what: str, positions: int, repeats: int, artefact: Mapping[str, Any]
) -> list[Shot]:
    shots = []
    for number in range(positions):
        angle_deg = round(360 * number / positions)
        text = f"Turn {what}, to {angle_deg}° from where it began. Keep it in the same place."
        if number == 0:
            text = f"Centre {what}, and note a mark on its edge."
        labels = {"rotation_deg": angle_deg}
        turned = {**artefact, **labels}
        shots.append(Shot(f"{angle_deg}", f"At {angle_deg}°", text, repeats, turned, labels))
    return shots


def by_rotation(rows: Sequence[Row]) -> list[list[Row]]:
    """Without a `rotation` column, each row is a position of its own."""
    if len({"rotation_deg" in row for row in rows}) > 1:
        raise ReadingsError("give a `rotation` in every row, or in none.")
    positions = list(grouped(rows, "rotation_deg").values())
    if len(positions) < 3:
        raise ReadingsError(f"it needs 3 or more rotational positions, and has {len(positions)}.")
    return positions
