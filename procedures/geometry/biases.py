"""Finding a set's biases by turning a fibre, and applying them (equations G.1, G.8 and H.1)."""

import cmath
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from procedures.errors import PlanError, ReadingsError
from procedures.geometry.budgets import Sample, budgeted
from procedures.geometry.camera import Shot
from procedures.geometry.factors import Factors, core_offset
from procedures.geometry.instrument_state import InstrumentState
from procedures.results import At, Result
from sequencer.steps import Row
from uncertainty.budget import Term

CONCENTRICITY, NON_CIRCULARITY = "concentricity-bias", "non-circularity-bias"
_ONE_DIRECTION = 0.95  # the mean vector over the mean length, of readings within about ±18°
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


@dataclass(frozen=True)
class Bias:
    state: InstrumentState
    value: float
    u: float
    dof: float
    angle_deg: float = 0.0  # of a concentricity bias
    scale_ratio: float | None = None  # that images were scaled with, where the bias depends on it

    @classmethod
    def restored(
        cls, data: Mapping[str, Any] | None, state: InstrumentState, factors: Factors
    ) -> Self | None:
        """Refuses one that does not hold for this state and these factors."""
        if data is None:
            return None
        bias = cls(**{**data, "dof": float(data["dof"]), "state": InstrumentState(**data["state"])})
        state.refuse_unless_as(bias.state, what="bias test")
        ratio = factors.scale_x / factors.scale_y
        if bias.scale_ratio and not math.isclose(bias.scale_ratio, ratio):
            raise PlanError(
                "the non-circularity bias was found with other scaling factors, and depends on "
                "them. Determine it again with this calibration."
            )
        return bias

    @property
    def vector(self) -> complex:
        return cmath.rect(self.value, math.radians(self.angle_deg))

    def terms(self) -> list[Term]:
        return [Term("determination of the bias", self.u, dof=self.dof)]


def core_distances(rows: Sequence[Row], less: complex = 0j) -> Sample:
    """Lengths are averaged, never vectors: the fibre may have been turned between readings."""
    lengths = [
        {**row, "concentricity_um": abs(core_offset(row) - less)} if "angle_deg" in row else row
        for row in rows
    ]
    return Sample.of(lengths, "concentricity_um")


def mean_core_offset(rows: Sequence[Row]) -> complex:
    weights = [row.get("n", 1) for row in rows]
    offsets = (n * core_offset(row) for n, row in zip(weights, rows, strict=True))
    return complex(sum(offsets) / sum(weights))


def was_turned(rows: Sequence[Row]) -> bool:
    aimed = [row for row in rows if {"concentricity_um", "angle_deg"} <= row.keys()]
    if not aimed:
        return False
    return abs(mean_core_offset(aimed)) < _ONE_DIRECTION * core_distances(aimed).mean


def concentricity_error(
    rows: Sequence[Row], bias: Bias | None, terms: Sequence[Term], *, correct: bool = True
) -> tuple[Result, Sample]:
    """From scaled rows. The bias is taken out of each reading that has an angle, if it may be."""
    less = bias.vector if bias and correct else 0j
    measured, has_angles = core_distances(rows, less), all("angle_deg" in row for row in rows)
    corrected = bool(bias and correct and has_angles)
    at: At = {"corrected_for_bias": corrected}
    if has_angles and abs(mean := mean_core_offset(rows) - less) >= _ONE_DIRECTION * measured.mean:
        at["angle_deg"] = math.degrees(cmath.phase(mean)) % 360
    result = budgeted(
        "concentricity-error",
        "Core/cladding concentricity error",
        measured.mean,
        "um",
        [*terms, *measured.terms("repeatability"), *(bias.terms() if bias else [])],
        at=at,
        widened=False,
        bias=Term("concentricity bias", bias.value) if bias and not corrected else None,
    )
    return result, measured


def non_circularity(
    rows: Sequence[Row], bias: Bias | None, terms: Sequence[Term]
) -> tuple[Result, Sample]:
    """From scaled rows."""
    measured = Sample.of(rows, "non_circularity")
    result = budgeted(
        "cladding-non-circularity",
        "Cladding non-circularity",
        measured.mean,
        "1",
        [*terms, *measured.terms("repeatability"), *(bias.terms() if bias else [])],
        widened=False,
        bias=Term("non-circularity bias", bias.value) if bias else None,
    )
    return result, measured


def bias_remarks(
    results: Sequence[Result], biases: Mapping[str, Bias | None]
) -> tuple[list[str], list[str]]:
    """Notes and departures."""
    notes, departures = [], []
    for name, kind, annex in (
        ("concentricity-error", CONCENTRICITY, "G"),
        ("cladding-non-circularity", NON_CIRCULARITY, "H"),
    ):
        words = kind.removesuffix("-bias")
        for result in (each for each in results if each.name == name):
            if not biases[kind]:
                departures.append(
                    f"The set's {words} bias is not known (Annex {annex}), so the uncertainty of "
                    f"the {words} is too small."
                )
            elif result.at.get("corrected_for_bias"):
                notes.append("The concentricity error is corrected for the set's bias (G.8).")
            else:
                notes.append(f"The {words} bias is added to u outside the root ({annex}.1).")
    return list(dict.fromkeys(notes)), list(dict.fromkeys(departures))
