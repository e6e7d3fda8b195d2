"""The centre of a lit core, whatever the shape of its light."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from skimage.measure import find_contours

from procedures.geometry.imaging.edge import SECTORS, Edge
from procedures.geometry.imaging.ellipse import Ellipse, circle_of_majority, fit_majority, spread
from procedures.geometry.imaging.picture import Array, noise_of

# As shares of the cladding's radius.
MAX_OFFSET = 0.15
MIN_RADIUS = 0.02
_SMALL = 0.15
_RIM = (0.88, 0.94)  # outside the widest core, and inside most chips

MIN_CONTRAST = 0.12  # of the cladding's own; index rings and polishing marks stay below it
_HIDDEN = 0.06  # of the light at its heart, which dust on a single-mode core soon takes
_COARSE_RADIUS = 90  # pixels of cladding radius that are enough to find a core


@dataclass(frozen=True)
class Core:
    ellipse: Ellipse  # its half-brightness outline, about the centre of its light
    u: float  # of the centre, in each direction
    dof: int


def find_core(grey: Array, cladding: Edge) -> Core | None:
    """None unless a round patch near the middle is clearly brighter than the cladding."""
    outer = cladding.ellipse
    top, left = (max(0, int(middle - outer.major)) for middle in (outer.y, outer.x))
    light = grey[top : int(outer.y + outer.major) + 1, left : int(outer.x + outer.major) + 1]
    outer = replace(outer, x=outer.x - left, y=outer.y - top)
    light = _levelled(light, outer, cladding.contrast)
    if not (rough := _outline(light, outer, abs(cladding.contrast.mean()))):
        return None
    if not (core := _centred(light, *rough, outer)):
        return None
    placed = replace(core.ellipse, x=core.ellipse.x + left, y=core.ellipse.y + top)
    return replace(core, ellipse=placed)


def _levelled(grey: Array, outer: Ellipse, contrast: Array) -> Array:
    """The light above the cladding's, without the shading that would pull a soft core aside.

    The cladding's rim gives the slope of the background, and its edge's contrast that of the gain.
    """
    angles = np.linspace(0, math.tau, 360, endpoint=False)[:, None]
    x, y = outer.points(angles, (np.linspace(*_RIM, 12) - 1) * outer.radius)
    levels = ndimage.map_coordinates(grey, (y, x), output=float, order=1).mean(axis=1)
    design = np.column_stack([np.ones(len(levels)), x.mean(axis=1), y.mean(axis=1)])
    plane = np.array([np.median(levels), 0, 0])
    for _ in range(3):
        miss = levels - design @ plane
        close = np.abs(miss) <= 3 * spread(miss)
        plane = np.linalg.lstsq(design[close], levels[close], rcond=None)[0]
    rows, columns = np.ogrid[: grey.shape[0], : grey.shape[1]]
    tilt = 2 * np.fft.rfft(contrast)[1] / contrast.sum() / outer.radius
    gain = 1 + tilt.real * (columns - outer.x) - tilt.imag * (rows - outer.y)
    background = plane[0] + plane[1] * columns + plane[2] * rows
    return np.asarray((grey - background) / np.maximum(gain, 0.2))


def _outline(light: Array, outer: Ellipse, contrast: float) -> tuple[Ellipse, float] | None:
    """The half-brightness outline, and the brightness."""
    block = max(1, int(outer.radius / _COARSE_RADIUS))
    rows, columns = (side // block for side in light.shape)
    small = light[: rows * block, : columns * block].reshape(rows, block, columns, block)
    small = small.mean(axis=(1, 3))
    blur = max(1.0, 0.012 * outer.radius / block)
    noise = noise_of(small) / (2 * math.sqrt(math.pi) * blur)
    smooth = ndimage.gaussian_filter(small, blur)
    # Closing bridges a scratch that would split the core in two.
    small = ndimage.grey_closing(smooth, 2 * round(3 * blur) + 1)
    y, x = (block * (np.indices(small.shape) + 0.5)) - 0.5
    away = np.hypot(x - outer.x, y - outer.y) / outer.radius
    middle = small[away < MAX_OFFSET]
    # The second try is for a wide core with a bright speck on it.
    for peak in (float(np.quantile(middle, 0.99)), float(np.median(middle))):
        if peak < max(MIN_CONTRAST * contrast, 8 * noise):
            return None
        contours = find_contours(np.where(away < _RIM[1], small, 0), peak / 2)
        for contour in sorted(contours, key=len, reverse=True)[:4]:
            shape = _round(*(block * (contour[:, ::-1].T + 0.5) - 0.5))
            if shape and _is_a_core(shape, outer, small / peak, x, y):
                heart = np.hypot(x - shape.x, y - shape.y) < 0.7 * shape.radius
                is_hidden = np.mean((small - smooth)[heart]) > _HIDDEN * peak
                return None if is_hidden and shape.radius < _SMALL * outer.radius else (shape, peak)
    return None


def _round(x: Array, y: Array) -> Ellipse | None:
    agreed = circle_of_majority(x, y, 0.15)
    if not agreed or agreed[1].mean() < 0.6:
        return None
    shape = fit_majority(x, y, agreed[0]) or agreed[0]
    return shape if shape.minor > 0.8 * shape.major else None


def _is_a_core(shape: Ellipse, outer: Ellipse, light: Array, x: Array, y: Array) -> bool:
    """A ring is dark inside, a speck is off the middle, and shading never levels off."""
    offset, radius = shape.distance_to(outer) / outer.radius, shape.radius / outer.radius
    if not (MIN_RADIUS < radius < _RIM[0] and offset < min(MAX_OFFSET, 1.5 * radius)):
        return False
    away = np.hypot(x - shape.x, y - shape.y) / outer.radius
    levelled = min(2 * radius, max(0.72, radius + 0.05))
    beyond = light[np.abs(away - levelled) < 0.02]
    return bool(np.median(beyond) < 0.15 and np.median(light[away < 0.8 * radius]) > 0.5)


def _centred(light: Array, shape: Ellipse, peak: float, outer: Ellipse) -> Core | None:
    """Shifts the core's own mean profile until it fits the pixels best.

    That uses all of a soft core's light, where an outline would use one ring of it.
    """
    rows, columns = np.ogrid[: light.shape[0], : light.shape[1]]
    away = np.hypot(columns - shape.x, rows - shape.y)
    within = away < min(2.2 * shape.radius, _RIM[1] * outer.radius - shape.distance_to(outer))
    flank = within & (light > 0.25 * peak) & (light < 0.75 * peak)
    width = float(flank.sum()) / (math.tau * shape.radius)
    near = np.abs(away - shape.radius) < 1.5 * width + 4 + shape.major - shape.minor
    # The innermost rings say little, and one speck could fill them.
    y, x = np.nonzero(within & near & (away > 0.55 * shape.radius))
    values, start = light[y, x], shape
    # A soft outline is too noisy to give the core's shape, so a small core takes the cladding's.
    form = shape if shape.radius > _SMALL * outer.radius else outer
    stretch = form.radius / form.radius_at(np.arctan2(y - shape.y, x - shape.x))
    weights = np.ones(len(values))
    clean = np.ones(len(values), dtype=bool)
    for attempt in range(10):
        dx, dy = x - shape.x, y - shape.y
        radii = np.maximum(np.hypot(dx, dy), 1e-6)
        profile, slope, rings = _profile(radii * stretch, values, weights, max(0.3, width / 10))
        miss = values - profile
        weights = _weights(miss, rings, 0.01 * peak + 0.3 * np.abs(slope))
        if attempt in (1, 3):
            clean = ~_specks(x, y, miss, slope, peak)
        weights *= clean
        pull = -slope * stretch * np.array([dx, dy]) / radii
        inverse = np.linalg.pinv((weights * pull) @ pull.T)
        step = inverse @ (weights * pull) @ miss
        shape = replace(shape, x=shape.x + float(step[0]), y=shape.y + float(step[1]))
        if attempt >= (1 if clean.all() else 3) and math.hypot(*step) < 0.003:
            break
    if shape.distance_to(start) > 0.3 * shape.radius or clean.mean() < 0.6:
        return None
    sector = (np.arctan2(dy, dx) / math.tau % 1 * SECTORS).astype(int)
    shifts = inverse @ np.array([np.bincount(sector, weights * miss * each) for each in pull])
    dof = SECTORS - 2
    return Core(shape, math.sqrt(float((shifts**2).sum()) / 2 * SECTORS / dof), dof)


def _profile(
    radii: Array, values: Array, weights: Array, smoothing: float
) -> tuple[Array, Array, Array]:
    """At each pixel: the mean level at its radius, that level's slope, and its ring's number."""
    places = 2 * (radii - radii.min()) / smoothing
    rings = np.rint(places).astype(int)
    sums, counts = (np.bincount(rings, each) for each in (weights * values, weights))
    levels = ndimage.gaussian_filter1d(sums, 1.5) / (ndimage.gaussian_filter1d(counts, 1.5) + 1e-9)
    slopes, grid = np.gradient(levels) * 2 / smoothing, np.arange(len(levels))
    return np.interp(places, grid, levels), np.interp(places, grid, slopes), rings


def _weights(miss: Array, rings: Array, least: Array) -> Array:
    """Tukey's, so that dust has none. A miss is judged beside the others in its ring."""
    typical = spread(miss)
    bounded = np.minimum(np.abs(miss), 4 * typical + least)
    in_ring = (np.bincount(rings, bounded) / np.maximum(np.bincount(rings), 1))[rings]
    limit = np.maximum(6 * np.maximum(in_ring, typical), least)
    return np.asarray(np.maximum(0, 1 - (miss / limit) ** 2) ** 2)


def _specks(x: Array, y: Array, miss: Array, slope: Array, peak: float) -> Array:
    """Pixels in or beside a patch that misses as a whole, so that a speck's rim goes too."""
    places = y - y.min(), x - x.min()
    image = np.zeros((np.ptp(y) + 1, np.ptp(x) + 1))
    image[places] = miss
    local = ndimage.uniform_filter(image, 3)[places]
    image[places] = np.abs(local) > 6 * spread(local) + 0.1 * peak + 2 * np.abs(slope)
    return np.asarray(ndimage.maximum_filter(image, 7)[places] > 0)
