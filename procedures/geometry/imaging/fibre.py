"""Tells the cladding from the core, the ferrule and dust, and measures it."""

from dataclasses import dataclass

from procedures.errors import ReadingsError
from procedures.geometry.imaging.core import Core, find_core
from procedures.geometry.imaging.edge import Edge, trace
from procedures.geometry.imaging.outlines import Outline, round_outlines
from procedures.geometry.imaging.picture import Array

SMALLEST_CLADDING_UM = 70.0  # between the widest common core, 62.5 µm, and an 80 µm cladding
USUAL_CLADDING_UM = 125.0
NOMINAL_SLACK = 0.2
MIN_RADIUS = 15.0  # pixels
_DETAIL_UM = 2.0


@dataclass(frozen=True)
class Fibre:
    cladding: Edge
    core: Core | None


def find_fibre(
    grey: Array, pixel_um: float, level: float, rejection: float, nominal_um: float | None = None
) -> Fibre:
    outlines = round_outlines(grey, _DETAIL_UM / pixel_um, MIN_RADIUS)
    cladding = trace(grey, _cladding(outlines, grey.shape, pixel_um, nominal_um), level, rejection)
    return Fibre(cladding, find_core(grey, cladding))


def _cladding(
    outlines: list[Outline], shape: tuple[int, ...], pixel_um: float, nominal_um: float | None
) -> Outline:
    def size_um(outline: Outline) -> float:
        return 2 * outline.ellipse.radius * pixel_um

    def is_whole(outline: Outline) -> bool:
        return outline.share > 0.5 and outline.ellipse.margin_in(shape) > 0

    if nominal_um:
        sized = [each for each in outlines if abs(size_um(each) / nominal_um - 1) < NOMINAL_SLACK]
        sized.sort(key=lambda each: abs(size_um(each) - nominal_um))
    else:
        sized = [each for each in outlines if size_um(each) >= SMALLEST_CLADDING_UM]
        # The usual size comes before a coating or a field stop round it; otherwise the largest.
        sized.sort(key=lambda each: abs(size_um(each) / USUAL_CLADDING_UM - 1) > 0.1)
    fibres = [each for each in sized if not any(_is_ferrule(each, inner) for inner in sized)]
    cut = [each for each in fibres if each.ellipse.margin_in(shape) <= 0]
    whole = [each for each in fibres if is_whole(each)]
    # A bright disc inside an edge that leaves the image is the core of a fibre that is cut off.
    whole = [each for each in whole if not (each.bright and any(_holds(c, each) for c in cut))]
    if whole:
        first = whole[0].ellipse
        if any(first.distance_to(each.ellipse) > first.radius for each in whole):
            raise ReadingsError("the image shows more than one fibre. Crop it to one.")
        return whole[0]
    if cut:
        raise ReadingsError("the fibre is cut off by the border of the image. Centre it.")
    if any(each.share > 0.25 for each in fibres):
        raise ReadingsError("the edge is too damaged to measure: less than half of it is round.")
    if discs := [each for each in outlines if is_whole(each)]:
        wanted = f"not the nominal {nominal_um:g} µm" if nominal_um else "too small for a cladding"
        raise ReadingsError(
            f"no fibre was found. The largest disc is {size_um(discs[0]):.3g} µm across, which is "
            f"{wanted}. Check the pixel size and that the whole fibre is in view, or give its "
            "nominal diameter."
        )
    raise ReadingsError("no fibre was found. Check the focus and the lighting.")


def _is_ferrule(outer: Outline, inner: Outline) -> bool:
    dark_in_bright = outer.bright and not inner.bright and inner.share > 0.5
    return dark_in_bright and outer.encloses(inner) and _ratio(inner, outer) < 0.65


def _holds(cladding: Outline, core: Outline) -> bool:
    centred = cladding.ellipse.distance_to(core.ellipse) < 0.1 * cladding.ellipse.radius
    return centred and 0.45 < _ratio(core, cladding) < 0.95


def _ratio(inner: Outline, outer: Outline) -> float:
    return inner.ellipse.radius / outer.ellipse.radius
