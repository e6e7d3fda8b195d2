"""An artefact that is read at several rotational positions."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from procedures.errors import ReadingsError
from procedures.geometry.camera import Shot
from sequencer.steps import Row

SAME_POSITION_DEG = 4.0  # a logged rotation jitters; planned ones lie 10° or more apart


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
    if len(positions := at_rotations(rows)) < 3:
        raise ReadingsError(f"it needs 3 or more rotational positions, and has {len(positions)}.")
    return positions


def at_rotations(rows: Sequence[Row]) -> list[list[Row]]:
    """In order of rotation. Without a `rotation` column, each row is a position of its own."""
    if len({"rotation_deg" in row for row in rows}) > 1:
        raise ReadingsError("give a `rotation` in every row, or in none.")
    positions = [[row] for row in rows]
    if rows and "rotation_deg" in rows[0]:
        gaps = _gaps([row["rotation_deg"] for row in rows], 360)
        start_deg = max(gaps, key=lambda angle: (gaps[angle], -angle))  # never amid a position
        positions, first_deg = [], -math.inf
        for turned_deg, row in sorted(
            (((row["rotation_deg"] % 360 - start_deg) % 360, row) for row in rows),
            key=lambda each: each[0],
        ):
            if turned_deg - first_deg > SAME_POSITION_DEG:
                positions.append([])
                first_deg = turned_deg
            positions[-1].append(row)
    return positions


def missing_positions(positions: Sequence[Sequence[Row]], planned: int) -> list[str]:
    if len(positions) >= planned:
        return []
    return [f"Only {len(positions)} of the {planned} `positions` that were planned have readings."]


def widest_gap_deg(angles_deg: Sequence[float], period_deg: float) -> float:
    return max(_gaps(angles_deg, period_deg).values())


def _gaps(angles_deg: Sequence[float], period_deg: float) -> dict[float, float]:
    """For each angle, how far behind it the one before lies."""
    angles = sorted({angle % period_deg for angle in angles_deg})
    return {b: b - a for a, b in itertools.pairwise([angles[-1] - period_deg, *angles])}
