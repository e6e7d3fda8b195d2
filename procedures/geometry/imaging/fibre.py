"""Tells the cladding from the core, the ferrule and dust, and measures it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from procedures.errors import ReadingsError
from procedures.geometry.imaging.core import Core, find_core
from procedures.geometry.imaging.edge import Edge, trace
from procedures.geometry.imaging.outlines import Outline, close_edges, round_outlines
from procedures.geometry.imaging.picture import Array

SMALLEST_CLADDING_UM = 70.0  # between the widest common core, 62.5 µm, and an 80 µm cladding
USUAL_CLADDING_UM = 125.0
NOMINAL_SLACK = 0.2
MIN_RADIUS = 15.0  # pixels
_DETAIL_UM = 2.0
_ON_SIZE = 0.025  # a disc this near the expected size is hardly a core by chance
_NEAR_SIZE = 0.1
_THINNEST = 0.975  # the widest core that is told from its cladding, as a share of it
_CLEAR = 6.0  # standard deviations of blur between two edges that leave a level between them
_COATED = 0.6  # a cladding takes up less than this of its coating's diameter


@dataclass(frozen=True)
class Fibre:
    cladding: Edge
    core: Core | None


def find_fibre(
    grey: Array, pixel_um: float, level: float, rejection: float, nominal_um: float | None = None
) -> Fibre:
    outlines = round_outlines(grey, _DETAIL_UM / pixel_um, MIN_RADIUS)
    whole = [each for each in outlines if _is_whole(each, grey.shape)]

    def measured(outline: Outline) -> Fibre:
        # The level inside a thin cladding is taken clear of the core.
        cores = [each.ellipse for each in whole if _holds(outline, each, _THINNEST)]
        own = outline.ellipse
        gap = min((own.minor - c.major - own.distance_to(c) for c in cores), default=math.inf)
        cladding = trace(grey, outline, level, rejection, max(3.0, 0.6 * gap))
        if gap < _CLEAR * cladding.blur:
            raise ReadingsError(
                "the core's light reaches the cladding's edge. Switch it off, or focus better."
            )
        return Fibre(cladding, find_core(grey, cladding))

    likeliest = _cladding(outlines, grey.shape, pixel_um, nominal_um)
    close = close_edges(grey, likeliest)
    if len(close) > 1 and close[1].bright and _holds(close[0], close[1], _THINNEST):
        likeliest, core = close[:2]  # a thin cladding round a wide core
        whole = [each for each in whole if not 0.85 < _ratio(each, likeliest) < 1.05]
        whole = sorted([*whole, likeliest, core], key=lambda each: -each.ellipse.radius)
        likeliest = _cladding(whole, grey.shape, pixel_um, nominal_um)
    return _among_concentric(likeliest, whole, measured, pixel_um, nominal_um)


def _among_concentric(
    likeliest: Outline,
    whole: list[Outline],
    measured: Callable[[Outline], Fibre],
    pixel_um: float,
    nominal_um: float | None,
) -> Fibre:
    """Size alone cannot tell a cladding from a wide core or a coating. What it holds can."""

    def size_um(outline: Outline) -> float:
        return 2 * outline.ellipse.radius * pixel_um

    def miss(outline: Outline) -> float:
        return abs(size_um(outline) / (nominal_um or USUAL_CLADDING_UM) - 1)

    def ambiguous(inner: Outline, outer: Outline) -> ReadingsError:
        return ReadingsError(
            f"either of two edges could be the cladding's, {size_um(inner):.3g} µm and "
            f"{size_um(outer):.3g} µm across. Give the fibre's own nominal diameter."
        )

    fibre = measured(likeliest)
    within = [each for each in whole if _holds(likeliest, each, _THINNEST)]
    around = [each for each in whole if _holds(each, likeliest, _THINNEST)]
    around = [each for each in around if _ratio(likeliest, each) > _COATED]
    if around and not (fibre.core or within):
        outer, on_size = around[-1], miss(likeliest) < _ON_SIZE
        if (nominal_um and (on_size or not likeliest.bright)) or (on_size and not likeliest.bright):
            return fibre  # inside a coating, a ferrule or a field stop
        if on_size or not likeliest.bright or (nominal_um and miss(outer) > NOMINAL_SLACK):
            raise ambiguous(likeliest, outer)
        return measured(outer)
    for inner in () if nominal_um else within:
        rivals = miss(likeliest) > min(_NEAR_SIZE, miss(inner))
        if rivals and size_um(inner) >= SMALLEST_CLADDING_UM and (coated := measured(inner)).core:
            if inner.bright and _ratio(inner, likeliest) > _COATED and miss(inner) > _ON_SIZE:
                raise ambiguous(inner, likeliest)
            return coated
    return fibre


def _is_whole(outline: Outline, shape: tuple[int, ...]) -> bool:
    return outline.share > 0.5 and outline.ellipse.margin_in(shape) > 0


def _cladding(
    outlines: list[Outline], shape: tuple[int, ...], pixel_um: float, nominal_um: float | None
) -> Outline:
    def size_um(outline: Outline) -> float:
        return 2 * outline.ellipse.radius * pixel_um

    if nominal_um:
        sized = [each for each in outlines if abs(size_um(each) / nominal_um - 1) < NOMINAL_SLACK]
        sized.sort(key=lambda each: abs(size_um(each) - nominal_um))
    else:
        sized = [each for each in outlines if size_um(each) >= SMALLEST_CLADDING_UM]
        # The usual size comes before a coating or a field stop round it; otherwise the largest.
        sized.sort(key=lambda each: abs(size_um(each) / USUAL_CLADDING_UM - 1) > _NEAR_SIZE)
    fibres = [each for each in sized if not any(_is_ferrule(each, inner) for inner in sized)]
    cut = [each for each in fibres if each.ellipse.margin_in(shape) <= 0]
    whole = [each for each in fibres if _is_whole(each, shape)]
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
    if discs := [each for each in outlines if _is_whole(each, shape)]:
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


def _holds(cladding: Outline, core: Outline, widest: float = 0.95) -> bool:
    centred = cladding.ellipse.distance_to(core.ellipse) < 0.1 * cladding.ellipse.radius
    return centred and 0.45 < _ratio(core, cladding) < widest


def _ratio(inner: Outline, outer: Outline) -> float:
    return inner.ellipse.radius / outer.ellipse.radius
