"""Places a round edge to a fraction of a pixel, and fits an ellipse to its sound parts."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from procedures.errors import ReadingsError
from procedures.geometry.imaging.ellipse import Ellipse, fit, fit_majority, spread
from procedures.geometry.imaging.outlines import Outline
from procedures.geometry.imaging.picture import Array

MAX_REJECTED = 1 / 3
MAX_WAVINESS = 0.0015  # of the radius: the r.m.s. by which what is kept strays from the ellipse
SECTORS = 24
_STEP = 0.5  # between samples along a ray
_FINEST = 0.2  # no point is rejected for less: sharpening and JPEG alone move an edge that far


@dataclass(frozen=True)
class Edge:
    ellipse: Ellipse
    x: Array
    y: Array
    kept: Array
    contrast: Array  # at each point: inside less outside
    reach: float  # how far to either side those levels were taken
    blur: float  # standard deviation

    @property
    def rejected_share(self) -> float:
        return 1 - float(self.kept.mean())

    def uncertainty(self) -> tuple[float, float, float, int]:
        """Of the radius, the centre, and half the difference of the half-axes; then the dof.

        It comes from the means of sectors, because neighbouring points err together.
        """
        sector = (np.arange(len(self.x)) * SECTORS // len(self.x))[self.kept]
        counts = np.bincount(sector, minlength=SECTORS)
        sums = np.bincount(sector, self.ellipse.residuals(self.x, self.y)[self.kept], SECTORS)
        used = counts > 0
        dof = int(used.sum()) - 5
        variance = float((sums[used] ** 2 / counts[used]).sum()) / dof
        design = _harmonics(_angles(len(self.x))[self.kept])
        each = variance * np.diag(np.linalg.inv(design.T @ design))
        return math.sqrt(each[0]), math.sqrt(each[1:3].mean()), math.sqrt(each[3:].mean()), dof


def trace(
    grey: Array, outline: Outline, level: float, rejection: float, room: float = math.inf
) -> Edge:
    """The edge lies `level` of the way from its dark side to its bright one.

    Points further than `rejection` standard deviations from the fit are left out. `room` is how
    far to either side the image is free of other edges.
    """
    radius = outline.ellipse.radius
    reach = min(room, max(10, 2.5 * outline.doubt, 0.05 * radius))
    x, y, found, _, blur = _crossings(grey, outline.ellipse, reach, 0.5, 240)
    if not (rough := fit_majority(x[found], y[found], outline.ellipse)):
        raise _damaged("no ellipse fits it")
    if rough.margin_in(grey.shape) < 2.5 * blur:
        raise ReadingsError("the edge touches the border of the image. Centre it in the field.")
    reach = min(room, max(8, 6 * blur, 0.03 * radius))
    rays = int(np.clip(math.tau * radius, 120, 4000))
    inward = level if outline.bright else 1 - level
    x, y, found, contrast, _ = _crossings(grey, rough, reach, inward, rays)
    ellipse, kept = fit_majority(x[found], y[found], rough), found
    for _ in range(4):
        if ellipse:
            kept = _sound(ellipse.residuals(x, y), found, rejection)
            ellipse = fit(x[kept], y[kept], ellipse)
    if not ellipse:
        raise _damaged("no ellipse fits it")
    edge = Edge(ellipse, x, y, kept, contrast, reach, blur)
    if edge.rejected_share > MAX_REJECTED:
        raise _damaged(
            f"{edge.rejected_share:.0%} of it is chipped or dirty, and {MAX_REJECTED:.0%} may be"
        )
    waves = ndimage.uniform_filter1d(ellipse.residuals(x, y)[kept], rays // SECTORS, mode="wrap")
    if waves.std() > max(MAX_WAVINESS * radius, 0.15):
        raise _damaged(f"it strays from an ellipse by {waves.std() / radius:.2%} of the radius")
    return edge


def _damaged(how: str) -> ReadingsError:
    return ReadingsError(f"the edge is too damaged to measure: {how}. Clean, refocus or re-cleave.")


def _angles(count: int) -> Array:
    return np.arange(count) * math.tau / count


def _harmonics(angles: Array) -> Array:
    waves = [wave(order * angles) for order in (1, 2) for wave in (np.cos, np.sin)]
    return np.column_stack([np.ones_like(angles), *waves])


def _crossings(
    grey: Array, near: Ellipse, reach: float, level: float, rays: int
) -> tuple[Array, Array, Array, Array, float]:
    """Where each ray passes `level`, on a scale from 0 outside to 1 inside.

    Gives x and y, which rays have a clean step, the contrast, and the blur's standard deviation.
    """
    angles = _angles(rays)
    offsets = _STEP * np.arange(-math.ceil(reach / _STEP), math.ceil(reach / _STEP) + 1)
    x, y = near.points(angles[:, None], offsets)
    profiles = ndimage.map_coordinates(grey, (y, x), output=float, order=1, mode="nearest")
    flat = max(1, len(offsets) // 5)
    inside, inside_miss = _plateau(profiles[:, :flat].mean(axis=1), angles)
    outside, outside_miss = _plateau(profiles[:, -flat:].mean(axis=1), angles)
    contrast = inside - outside
    if contrast.min() * contrast.max() <= 0:
        raise _damaged("part of it has no contrast")
    scaled = (profiles - outside[:, None]) / contrast[:, None]
    # Of several crossings, this is the one that best divides the ray into inside and outside.
    last = np.argmax(np.cumsum(scaled - level, axis=1), axis=1)
    ray, before = np.arange(rays), np.minimum(last, len(offsets) - 2)
    above, below = scaled[ray, before], scaled[ray, before + 1]
    found = (above >= level) & (below < level)
    beyond = offsets[before] + _STEP * found * (above - level) / np.where(found, above - below, 1)
    for miss in (inside_miss, outside_miss):
        found &= np.abs(miss) < np.maximum(0.3 * np.abs(contrast), 5 * spread(miss))
    between = np.clip(scaled, 0, 1)
    blur = float(np.median((between * (1 - between)).sum(axis=1))) * _STEP * math.sqrt(math.pi)
    return *near.points(angles, beyond), found, contrast, blur


def _plateau(levels: Array, angles: Array) -> tuple[Array, Array]:
    """The grey level beside the edge, following uneven lighting but not chips; and the misses."""
    design = _harmonics(angles)[:, :3]
    smooth = np.full_like(levels, np.median(levels))
    for _ in range(3):
        close = np.abs(levels - smooth) <= 3 * spread(levels - smooth)
        smooth = design @ np.linalg.lstsq(design[close], levels[close], rcond=None)[0]
    return smooth, levels - smooth


def _sound(residuals: Array, found: Array, rejection: float) -> Array:
    """Rejects single points, then stretches that stray together, as a shallow chip does."""
    limit = max(rejection * spread(residuals[found]), _FINEST)
    kept = found & (np.abs(residuals) <= limit)
    bounded = np.where(found, np.clip(residuals, -limit, limit), -limit)
    for share, finest in ((0.004, _FINEST), (0.02, _FINEST / 2)):
        window = 2 * max(2, round(share * len(residuals) / 2)) + 1
        means = ndimage.uniform_filter1d(bounded, window, mode="wrap")
        strays = np.abs(means) > max(rejection * spread(means[found]), finest)
        kept &= ~ndimage.maximum_filter1d(strays, min(window, 9), mode="wrap")
    return np.asarray(kept)
