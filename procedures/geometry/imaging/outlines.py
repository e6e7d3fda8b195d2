"""Finds the round things in an image, roughly."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours

from procedures.geometry.imaging.ellipse import Ellipse, circle_of_majority, fit_majority, spread
from procedures.geometry.imaging.picture import Array, noise_of

_LEVELS = (0.5, 0.22, 0.78, 0.36, 0.64, 0.08, 0.92)  # quantiles, the likeliest first
_SLACK = 0.08  # of the radius: room for pixels that are not square
_SECTORS = 36
_CONTOURS_PER_LEVEL = 24
_LARGEST_SIDE = 700


@dataclass(frozen=True)
class Outline:
    ellipse: Ellipse
    bright: bool  # inside
    share: float  # of the full circle, along which it was seen
    doubt: float  # how far the true edge may be from it

    def encloses(self, other: "Outline") -> bool:
        own, inner = self.ellipse, other.ellipse
        return own.radius > inner.radius + own.distance_to(inner)


def round_outlines(grey: Array, detail: float, smallest_radius: float) -> list[Outline]:
    """Sharp edges that follow part of a circle, largest first. `detail` is the least to resolve."""
    block = max(1, min(int(detail), min(grey.shape) // 48), max(grey.shape) // _LARGEST_SIDE)
    rows, columns = (side // block for side in grey.shape)
    small = grey[: rows * block, : columns * block].reshape(rows, block, -1).mean(axis=1)
    small = small.reshape(rows, columns, block).mean(axis=2, dtype=float)
    noise = noise_of(small)
    small = ndimage.gaussian_filter(small, 0.7)
    found: list[Outline] = []
    for level in _edge_levels(small, noise):
        for contour in sorted(find_contours(small, level), key=len)[-_CONTOURS_PER_LEVEL:]:
            long_enough = len(contour) >= max(16, 2 * smallest_radius / block)
            if long_enough and not _is_known(contour, found, block):
                found += filter(None, [_outline(small, contour, noise, block)])
    return _distinct([each for each in found if each.ellipse.radius >= smallest_radius])


def close_edges(grey: Array, outline: Outline) -> list[Outline]:
    """At full resolution, the edges that a rough outline may have merged, largest first."""
    shape = outline.ellipse
    reach = min(max(12.0, 0.14 * shape.radius), shape.radius / 2)
    offsets = np.arange(-reach, reach, 0.5)
    x, y = shape.points(np.linspace(0, math.tau, 360, endpoint=False)[:, None], offsets)
    across = ndimage.map_coordinates(grey, (y, x), output=float, order=1, mode="nearest")
    slope = -ndimage.gaussian_filter1d(np.median(across, axis=0), 1.5, order=1, mode="nearest")
    steep, most = np.abs(slope), float(np.abs(slope).max())
    found = []
    for index in np.nonzero((steep[1:-1] > steep[:-2]) & (steep[1:-1] >= steep[2:]))[0] + 1:
        # Sharpening and diffraction leave weaker ripples, and each has a slope that runs back.
        along = slope[max(0, index - 6) : index + 7] * np.sign(slope[index])
        if steep[index] > (0.5 if along.min() < -0.1 * most else 0.25) * most:
            beyond = float(offsets[index])
            moved = replace(shape, major=shape.major + beyond, minor=shape.minor + beyond)
            edge = replace(outline, ellipse=moved, bright=bool(slope[index] > 0))
            found.append((steep[index], edge))
    # Of two peaks with no real dip between them, noise made one.
    edges: list[Outline] = []
    for height, edge in sorted(found, key=lambda each: -each[0]):
        places = offsets + shape.radius
        dips = (
            steep[(places - edge.ellipse.radius) * (places - each.ellipse.radius) < 0].min()
            for each in edges
        )
        if all(dip < 0.6 * height for dip in dips):
            edges.append(edge)
    return sorted(edges, key=lambda each: -each.ellipse.radius)


def _edge_levels(small: Array, noise: float) -> Array:
    """Grey levels that edges pass through, however little of the image those take up."""
    slope = np.hypot(*np.gradient(small))
    steep = slope > max(1.5 * noise, 3 * np.median(slope), 0.004 * slope.max())
    if not steep.any():
        return np.empty(0)
    return np.quantile(small[steep], _LEVELS, weights=slope[steep], method="inverted_cdf")


def _is_known(contour: Array, found: list[Outline], block: int) -> bool:
    y, x = block * (contour[::4].T + 0.5) - 0.5
    return any(
        each.share > 0.9 and spread(each.ellipse.residuals(x, y)) < 1.3 * each.doubt
        for each in found
    )


def _outline(small: Array, contour: Array, noise: float, block: int) -> Outline | None:
    y, x = contour[:: max(1, len(contour) // 150)].T
    if not (agreed := circle_of_majority(x, y, _SLACK)):
        return None
    shape, close = agreed
    sectors = np.arctan2(y[close] - shape.y, x[close] - shape.x) / math.tau % 1 * _SECTORS
    share = len(np.unique(sectors.astype(int))) / min(_SECTORS, len(x))
    if share > 0.7:
        nearby = np.abs(shape.residuals(x, y)) < 2 * _SLACK * shape.radius
        shape = fit_majority(x[nearby], y[nearby], shape) or shape
    if share < 0.1 or shape.minor < max(2.5, 0.75 * shape.major):
        return None
    angles = np.arctan2(y[close] - shape.y, x[close] - shape.x)[:, None]
    offsets = np.arange(-7, 7.5, 0.5)
    across_x, across_y = shape.points(angles, offsets)
    across = ndimage.map_coordinates(small, (across_y, across_x), order=1, mode="nearest")
    profile = np.median(across, axis=0)
    # A contour near the foot of an edge lies beside it.
    beside = float(offsets[10 + np.argmax(np.abs(np.gradient(profile))[10:-10])])
    shape = replace(shape, major=shape.major + beside, minor=shape.minor + beside)
    inner, within, without, outer = np.interp(beside + np.array([-7, -2, 2, 7]), offsets, profile)
    step, whole = within - without, inner - outer
    if abs(step) < max(3 * noise, 0.42 * abs(whole)) and abs(step) < 0.3 * np.ptp(small):
        return None  # shading, or the flank of a graded core
    x0, y0 = (block * (each + 0.5) - 0.5 for each in (shape.x, shape.y))
    full_size = Ellipse(x0, y0, block * shape.major, block * shape.minor, shape.angle)
    return Outline(full_size, bool(step > 0), share, 1.5 * block)


def _distinct(found: list[Outline]) -> list[Outline]:
    """One for each edge: several levels cross the same one."""
    groups: list[list[Outline]] = []
    for outline in sorted(found, key=lambda each: -each.share):
        for group in groups:
            first, own = group[0].ellipse, outline.ellipse
            apart = abs(first.radius - own.radius) + first.distance_to(own)
            room = 2 * outline.doubt + (0.02 if outline.share > 0.7 else 0.3) * first.radius
            if group[0].bright == outline.bright and apart < room:
                group.append(outline)
                break
        else:
            groups.append([outline])
    return sorted(map(_middle, groups), key=lambda each: -each.ellipse.radius)


def _middle(group: list[Outline]) -> Outline:
    fullest = [each for each in group if each.share > group[0].share - 0.1]
    return sorted(fullest, key=lambda each: each.ellipse.radius)[len(fullest) // 2]
