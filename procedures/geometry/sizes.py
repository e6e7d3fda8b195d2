"""A fibre's diameter and a mask's spacings on a calibrated set (6.3 and 6.4)."""

from collections.abc import Sequence
from dataclasses import dataclass

from procedures.errors import ReadingsError
from procedures.geometry.artefacts import SIZE_LIMIT_UM, Mask
from procedures.geometry.budgets import Repeats, scaled
from procedures.geometry.factors import Factors
from procedures.geometry.lengths import Allowance, LengthAllowance, RatioAllowance
from procedures.geometry.spacings import AXES, spacings
from procedures.settings import Settings
from sequencer.steps import Row
from uncertainty.budget import Term

OPERATIONAL = "operating conditions"


class Operational(Settings):
    """For what differs from the calibration: cleave, cleanliness, temperature."""

    diameter_um: LengthAllowance = Allowance()
    spacing_um: LengthAllowance = Allowance()
    concentricity_um: LengthAllowance = Allowance()
    non_circularity: RatioAllowance = Allowance()


@dataclass(frozen=True)
class Size:
    value_um: float
    terms: list[Term]
    departures: list[str]


def diameter(rows: Sequence[Row], factors: Factors, operational: Operational, what: str) -> Size:
    """Equations 13 and 14, from raw rows."""
    if not all("diameter_um" in row for row in rows):
        raise ReadingsError(f"{what}: each row of a fibre needs a `diameter` or an `image`.")
    measured = Repeats.of([factors.applied(row) for row in rows], "diameter_um")
    terms = [
        *factors.diameter_terms(measured.mean),
        operational.diameter_um.term(OPERATIONAL),
        measured.term("repeatability"),
    ]
    value_um = measured.mean + (factors.offset_um or 0.0)
    return Size(value_um, terms, measured.shortfall(what) + far_off(value_um, factors, what))


def far_off(diameter_um: float, factors: Factors, what: str) -> list[str]:
    if factors.has_linearity or abs(diameter_um - factors.fibre_um) <= SIZE_LIMIT_UM:
        return []
    return [
        f"{what} differs by over 5 µm from the calibration fibre, and the calibration has no "
        "spatial linearity (5.5), so the uncertainty is too small."
    ]


def mask_sizes(
    rows: Sequence[Row], mask: Mask, factors: Factors, operational: Operational, what: str
) -> dict[str, Size]:
    """Equations 15 and 16, by axis. No offset is applied."""
    measured, sizes = spacings(rows, mask), {}
    departures = measured["mean"].shortfall(what)
    if factors.pattern not in (None, mask.pattern):
        departures.append(f"{what} is not of the calibration's form, {factors.pattern} (F.1.2).")
    for axis, scale in zip(AXES, (factors.scale_x, factors.scale_y), strict=True):
        raw = measured[axis]
        # Equation 16 takes the raw length for the true one, which holds only while S is near 1.
        length_um = raw.mean if abs(scale - 1) < 0.01 else raw.mean * scale
        terms = [
            *scaled(factors.scale_terms, length_um, group="scaling factor"),
            operational.spacing_um.term(OPERATIONAL),
            raw.term("repeatability", scale),
        ]
        sizes[axis] = Size(raw.mean * scale, terms, departures)
    return sizes
