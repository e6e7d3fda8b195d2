"""Spatial linearity: how the scale varies over the field of view (5.5)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from pydantic import Field, model_validator

from procedures.equipment.certificates import Certificate
from procedures.errors import ReadingsError
from procedures.geometry.artefacts import LengthCertificate, Mask
from procedures.geometry.budgets import Sample
from procedures.geometry.camera import Shot
from procedures.geometry.sizes import AXES, compensated
from procedures.procedure import grouped
from procedures.results import Plot, Series
from sequencer.steps import Row
from uncertainty.budget import DIVISORS, Term

MIN_POSITIONS = 3
_PLACES = {
    "centre": (0, 0),
    "left": (-1, 0),
    "right": (1, 0),
    "top": (0, 1),
    "bottom": (0, -1),
}


@dataclass(frozen=True)
class Variation:
    largest: float  # relative to the mean scale along the same axis
    positions: int
    plot: Plot

    @property
    def term(self) -> Term:
        u = self.largest / DIVISORS["rectangular"]
        return Term("spatial linearity", u, "rectangular", unit="1")


class LinearityMask(Mask):
    """Method a) moves a small ring about. Method b) reads each interval of an array."""

    serial: str = Field(min_length=1, max_length=80)
    """The mask's serial number."""
    certificate: LengthCertificate | None = None
    """The mask's certificate. An array of dots or lines needs one."""

    @model_validator(mode="after")
    def _an_array_is_calibrated(self) -> Self:
        if self.is_array and not self.certificate:
            raise ValueError("an array needs a certificate for its intervals (5.5 b)")
        return self

    def listed(self) -> dict[str, Certificate]:
        if not self.certificate:
            return {}
        certificate = self.certificate.model_copy(update={"serial": self.serial})
        return {f"Linearity mask {self.serial}": certificate}

    def shots(self, repeats: int) -> list[Shot]:
        artefact, labels = {**self.shape(), "serial": self.serial}, {"artefact": "linearity"}
        if self.is_array:
            text = f"Fill the field with the array {self.serial}."
            return [Shot("linearity", "Linearity", text, 1, {**artefact, "fills": True}, labels)]
        return [
            Shot(
                f"linearity/{position}",
                f"Linearity, {position}",
                f"Put the {self.pattern} {self.serial} at the {position} of the field.",
                repeats,
                {**artefact, "place": place},
                {**labels, "position": position},
            )
            for position, place in _PLACES.items()
        ]

    def variation(self, rows: Sequence[Row]) -> Variation:
        rows = [compensated(row, self) for row in rows]
        if not all("x_um" in row or "y_um" in row for row in rows):
            raise ReadingsError("each row of spatial linearity needs an `x` or a `y`.")
        if self.is_array and any("image" in row for row in rows):
            rows = [{**row, "position": None} for row in rows]  # each interval has its own
        series = [each for axis in AXES if (each := self._series(rows, axis))]
        if not series or min(len(each.y) for each in series) < MIN_POSITIONS:
            raise ReadingsError(
                f"spatial linearity needs `x` or `y` at {MIN_POSITIONS} or more positions."
            )
        from_images = "field_x_um" in rows[0]
        x_label = "Distance from the middle of the field (µm)" if from_images else "Position"
        return Variation(
            max(abs(percent) for each in series for percent in each.y) / 100,
            max(len(each.y) for each in series),
            Plot("Spatial linearity", x_label, "Local scale less the mean (%)", series),
        )

    def _true_um(self, place: Sequence[Row], axis: str) -> float:
        stated = sorted(row["calibrated_um"] for row in place if "calibrated_um" in row)
        if stated and not math.isclose(stated[0], stated[-1]):
            raise ReadingsError(
                f"the position {place[0]['position']!r} has the calibrated lengths "
                f"{stated[0]:g} and {stated[-1]:g} µm. Give each interval a position of its own."
            )
        return float(stated[0]) if stated else self.spacings_um[axis]

    def _series(self, rows: Sequence[Row], axis: str) -> Series | None:
        key = f"{axis}_um"
        places = list(grouped([row for row in rows if key in row], "position").values())
        scales = [self._true_um(place, axis) / Sample.of(place, key).mean for place in places]
        if not scales:
            return None
        where = [
            math.hypot(row["field_x_um"], row["field_y_um"]) if "field_x_um" in row else number
            for number, (row, *_) in enumerate(places, start=1)
        ]
        mean = statistics.fmean(scales)
        return Series(f"along {axis}", where, [100 * (scale / mean - 1) for scale in scales])
