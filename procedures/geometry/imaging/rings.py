"""A chromium annulus or circle."""

from procedures.errors import ReadingsError
from procedures.geometry.imaging.edge import Edge, trace
from procedures.geometry.imaging.outlines import round_outlines
from procedures.geometry.imaging.picture import Array

SIZE_SLACK = 0.25  # by which a mask may differ from its stated size, at the nominal pixel size


def find_rings(
    grey: Array, diameter: float, edges: int, level: float, rejection: float
) -> list[Edge]:
    """The two edges of an annulus, or the one of a circle, of about this mean diameter."""
    whole = [
        each
        for each in round_outlines(grey, diameter / 125, max(8, diameter / 8))
        if each.share > 0.5 and each.ellipse.margin_in(grey.shape) > 0
    ]
    rings = [[each] for each in whole]
    if edges == 2:
        rings = [
            [outer, inner]
            for outer in whole
            for inner in whole
            if outer.encloses(inner) and outer.bright != inner.bright
        ]
    sizes = [2 * sum(each.ellipse.radius for each in ring) / edges for ring in rings]
    misses = [abs(size / diameter - 1) for size in sizes]
    if min(misses, default=1) > SIZE_SLACK:
        raise not_found("annulus" if edges == 2 else "circle")
    ring = rings[misses.index(min(misses))]
    room = ring[0].ellipse.radius - (ring[1].ellipse.radius if edges == 2 else 0)
    return [trace(grey, each, level, rejection, 0.6 * room) for each in ring]


def not_found(pattern: str) -> ReadingsError:
    return ReadingsError(
        f"no whole {pattern} of the stated size was found. Check the mask's pattern and size, "
        "the pixel size and the focus."
    )
