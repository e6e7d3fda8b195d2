"""A fibre's diameter and a mask's spacings, raw (5.3.4.2) and on a calibrated set (6.3, 6.4)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from procedures.errors import ReadingsError
from procedures.geometry.artefacts import SIZE_LIMIT_UM, Mask
from procedures.geometry.budgets import Sample, scaled, series_of
from procedures.geometry.factors import Factors
from procedures.geometry.instrument_state import differ
from procedures.geometry.lengths import Allowance, LengthAllowance, RatioAllowance
from procedures.screening import Repeats
from procedures.settings import Settings
from sequencer.steps import Row
from uncertainty.budget import Term

AXES = ("x", "y")
MAX_MISALIGNMENT_DEG = 20.0
OPERATIONAL = "operating conditions"
DIAMETER_KEYS = ("diameter_um", "s_um")


class Operational(Settings):
    """For what differs from the calibration: cleave, cleanliness, temperature."""

    diameter_um: LengthAllowance = Allowance(assumed="operational.diameter")
    """The allowance on a diameter."""
    spacing_um: LengthAllowance = Allowance(assumed="operational.spacing")
    """The allowance on a mask's spacing."""
    concentricity_um: LengthAllowance = Allowance(assumed="operational.concentricity")
    """The allowance on a concentricity error."""
    non_circularity: RatioAllowance = Allowance(assumed="operational.non_circularity")
    """The allowance on a non-circularity."""


@dataclass(frozen=True)
class Size:
    value_um: float
    terms: list[Term]
    departures: list[str]
    measured: Sample
    own_terms: list[Term]  # those among `terms` that come from the readings themselves


def spacing_keys(mask: Mask) -> list[str]:
    """Of the cells that are read for it."""
    keys = [f"{axis}{edge}_um" for axis in AXES for edge in ("", "_inner", "_outer")]
    return [*keys, "s_um", *(["misalignment_deg"] if mask.is_array else [])]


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


def spacings(rows: Sequence[Row], mask: Mask) -> dict[str, Sample]:
    """By axis, and under "mean" for both together (equation 7)."""
    rows = [compensated(row, mask) for row in rows]
    if not rows or not all("x_um" in row and "y_um" in row for row in rows):
        raise ReadingsError("the mask needs rows that each have `x` and `y`, or an `image`.")
    rows = [{**row, "mean_um": (row["x_um"] + row["y_um"]) / 2} for row in rows]
    return {key: Sample.of(rows, f"{key}_um") for key in (*AXES, "mean")}


def size_series(
    rows: Sequence[Row], mask: Mask | None, item: str | None = None
) -> Iterator[Repeats]:
    """Of a mask, or else of a fibre."""
    if mask is None:
        return series_of(rows, ["diameter_um"], item)
    return series_of(rows, ["x_um", "y_um"], item, lambda row: compensated(row, mask))


def diameter(rows: Sequence[Row], factors: Factors, operational: Operational, what: str) -> Size:
    """Equations 13 and 14, from raw rows."""
    if not all("diameter_um" in row for row in rows):
        raise ReadingsError(f"{what}: each row of a fibre needs a `diameter` or an `image`.")
    measured = Sample.of([factors.applied(row) for row in rows], "diameter_um")
    own = measured.terms("repeatability")
    terms = [
        *factors.diameter_terms(measured.mean),
        operational.diameter_um.term(OPERATIONAL),
        *own,
    ]
    value_um = measured.mean + (factors.offset_um or 0.0)
    return Size(value_um, terms, far_off(value_um, factors, what), measured, own)


def far_off(diameter_um: float, factors: Factors, what: str) -> list[str]:
    calibrated_um = factors.fibre_um or factors.nominal_um or 0.0
    if factors.has_linearity or abs(diameter_um - calibrated_um) <= SIZE_LIMIT_UM:
        return []
    return [
        f"{what} differs by over 5 µm from the calibration fibre, and the calibration has no "
        "spatial linearity (5.5), so the uncertainty is too small."
    ]


def other_category(category: str | None, factors: Factors, what: str) -> list[str]:
    if not differ(category, factors.category):
        return []
    return [
        f"{what} is of the category {category}, and the calibration fibre of {factors.category} "
        "(5.3.3 b). Its edge may need another offset, which the uncertainty does not cover."
    ]


def mask_sizes(
    rows: Sequence[Row], mask: Mask, factors: Factors, operational: Operational, what: str
) -> dict[str, Size]:
    """Equations 15 and 16, by axis. No offset is applied."""
    factors.refuse_masks()
    measured, sizes, departures = spacings(rows, mask), {}, []
    if factors.pattern not in (None, mask.pattern):
        departures.append(f"{what} is not of the calibration's form, {factors.pattern} (F.1.2).")
    for axis, scale in zip(AXES, (factors.scale_x, factors.scale_y), strict=True):
        raw = measured[axis]
        own = raw.terms("repeatability", scale)
        # Equation 16 takes the raw length for the true one, which holds only while S is near 1.
        length_um = raw.mean if abs(scale - 1) < 0.01 else raw.mean * scale
        terms = [
            *scaled(factors.scale_terms, length_um, group="scaling factor"),
            *scaled(factors.ratio_terms or (), length_um / 2, group="scaling factor"),
            operational.spacing_um.term(OPERATIONAL),
            *own,
        ]
        sizes[axis] = Size(raw.mean * scale, terms, departures, raw, own)
    return sizes
