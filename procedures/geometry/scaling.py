"""A set's scaling factors, from a mask (5.3.4.2) or from a fibre alone (5.1, note 2)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from procedures.compared import Compared
from procedures.errors import ReadingsError
from procedures.geometry.artefacts import FibreStandard, MaskStandard
from procedures.geometry.budgets import Sample, budgeted, scaled
from procedures.geometry.factors import SCALE_RANGE, Factors
from procedures.geometry.sizes import AXES, spacings
from procedures.procedure import Context
from procedures.results import Evaluation
from sequencer.steps import Row
from uncertainty.budget import Term

_MEAN = "geometry-scale", "Mean scaling factor"


def by_mask(
    rows: Sequence[Row],
    mask: MaskStandard,
    factors: Factors,
    context: Context,
    evaluation: Evaluation,
) -> Factors:
    """Equations 2, 3 and 8. `factors` brings the term of spatial linearity."""
    measured, sizes_um = spacings(rows, mask), mask.spacings_um
    scales = {axis: sizes_um[axis] / measured[axis].mean for axis in AXES}
    _refuse_far_from_one(scales.values(), "mask's spacing")
    scales["mean"], sizes_um["mean"] = sum(scales.values()) / 2, sum(sizes_um.values()) / 2
    relative = {}
    for key, scale in scales.items():
        lengths = mask.terms("mask", sizes_um[key], context.day)
        lengths += measured[key].terms("repeatability on the mask", scale)
        relative[key] = [*scaled(lengths, 1 / sizes_um[key], unit="um"), *factors.scale_terms]
        name, title = _MEAN
        if key in AXES:
            name, title = f"geometry-scale-{key}", f"Scaling factor along {key}"
            # An oval ring is as much too long along one axis as too short along the other.
            relative[key] += scaled(mask.ratio_terms(), 0.5)
        result = budgeted(name, title, scale, "", scaled(relative[key], scale))
        compared = Compared(sizes_um[key], sizes_um[key] / scale, "um", "factor")
        evaluation.results.append(replace(result, compared=compared))
        if key in AXES:
            measured[key].report("The mask", evaluation, result, context.rule)
    return replace(
        factors,
        scale_x=scales["x"],
        scale_y=scales["y"],
        scale_terms=relative["mean"],
        pattern=mask.pattern,
        taken_as_round=mask.is_taken_as_round,
        ratio_terms=None if mask.non_circularity is None else mask.ratio_terms(),
    )


def by_fibre(
    rows: Sequence[Row],
    fibre: FibreStandard,
    lab_terms: Sequence[Term],
    factors: Factors,
    context: Context,
    evaluation: Evaluation,
) -> Factors:
    """Equations 7 and 8, with the fibre in the mask's place."""
    measured, size_um = fibre_diameters(rows), fibre.diameter_um
    scale = size_um / measured.mean
    _refuse_far_from_one([scale], "fibre's diameter")
    lengths = [
        *fibre.terms("fibre", size_um, context.day),
        *measured.terms("repeatability on the fibre", scale),
        *lab_terms,
    ]
    terms = scaled([*scaled(lengths, 1 / size_um, unit="um"), *factors.scale_terms], scale)
    result = budgeted(*_MEAN, scale, "", terms, at={"serial": fibre.serial})
    compared = Compared(size_um, measured.mean, "um", "factor")
    evaluation.results.append(replace(result, compared=compared))
    measured.report("The fibre", evaluation, result, context.rule)
    return replace(
        factors,
        scale_x=scale,
        scale_y=scale,
        offset_um=0.0,
        offset_terms=lengths,
        fibre_um=size_um,
        from_fibre=True,
    )


def fibre_diameters(rows: Sequence[Row]) -> Sample:
    if not rows or not all("diameter_um" in row for row in rows):
        raise ReadingsError("the fibre needs rows that each have a `diameter` or an `image`.")
    return Sample.of(rows, "diameter_um")


def _refuse_far_from_one(scales: Iterable[float], size: str) -> None:
    scales = list(scales)
    if not all(SCALE_RANGE[0] <= scale <= SCALE_RANGE[1] for scale in scales):
        raise ReadingsError(
            f"the scaling factors come out as {' and '.join(f'{each:.4g}' for each in scales)}. "
            f"Check the {size}, and give raw readings in the set's own micrometres."
        )
