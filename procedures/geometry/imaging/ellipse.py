"""Ellipses, and their fit to points of which some are wrong."""

import math
from dataclasses import dataclass

import numpy as np

from procedures.geometry.imaging.picture import Array

_TRIALS = 120  # with a third of the points wrong, 1 search in 20 million has no clean sample


@dataclass(frozen=True)
class Ellipse:
    x: float
    y: float
    major: float  # half of each axis
    minor: float
    angle: float = 0.0  # of the major axis, in radians

    @property
    def radius(self) -> float:
        return (self.major + self.minor) / 2

    def radius_at(self, angles: Array | float) -> Array:
        turned = np.asarray(angles) - self.angle
        return np.asarray(1 / np.hypot(np.cos(turned) / self.major, np.sin(turned) / self.minor))

    def points(self, angles: Array, beyond: Array | float = 0.0) -> tuple[Array, Array]:
        radii = self.radius_at(angles) + beyond
        return self.x + radii * np.cos(angles), self.y + radii * np.sin(angles)

    def residuals(self, x: Array, y: Array) -> Array:
        """How far outside it each point lies, along the radius."""
        dx, dy = x - self.x, y - self.y
        return np.asarray(np.hypot(dx, dy) - self.radius_at(np.arctan2(dy, dx)))

    def distance_to(self, other: "Ellipse") -> float:
        return math.hypot(self.x - other.x, self.y - other.y)

    def margin_in(self, shape: tuple[int, ...]) -> float:
        """Its least distance from the border of an image; negative if it crosses it."""
        x, y = self.points(np.linspace(0, math.tau, 180))
        return float(min(x.min(), y.min(), shape[1] - 1 - x.max(), shape[0] - 1 - y.max()))


def mean_of(shapes: list[Ellipse]) -> Ellipse:
    x, y, radius = np.mean([(each.x, each.y, each.radius) for each in shapes], axis=0).tolist()
    ovality = np.mean([(each.major - each.radius) * np.exp(2j * each.angle) for each in shapes])
    excess = float(abs(ovality))
    return Ellipse(x, y, radius + excess, radius - excess, float(np.angle(ovality)) / 2)


def spread(values: Array) -> float:
    """The standard deviation about zero, from the median, so that outliers do not count."""
    middle = len(values) // 2
    return 1.4826 * float(np.partition(np.abs(values), middle)[middle])


def fit(x: Array, y: Array, near: Ellipse) -> Ellipse | None:
    """Least squares. With `near` about right, the conic's residual is the radial one."""
    conic = np.linalg.lstsq(_design(x, y, near), np.ones(len(x)), rcond=None)[0]
    return _from_conic(conic, near) if len(x) >= 8 else None


def fit_majority(x: Array, y: Array, near: Ellipse) -> Ellipse | None:
    """The ellipse that the best half of the points agree on: least median of squares."""
    if len(x) < 12:
        return None
    design = _design(x, y, near)
    # One point from each fifth of the edge, so that every sample goes right round it.
    luck = np.random.default_rng(0)
    fifths = luck.random((_TRIALS, 1)) + (np.arange(5) + 0.7 * luck.random((_TRIALS, 5))) / 5
    samples = design[(fifths * len(x)).astype(int) % len(x)]
    samples = samples[np.abs(np.linalg.det(samples)) > 1e-12]
    if not len(samples):
        return None
    conics = np.linalg.solve(samples, np.ones(5))
    misses = np.abs(conics @ design[:: max(1, len(x) // 240)].T - 1)
    conic = conics[np.argmin(np.sort(misses, axis=1)[:, misses.shape[1] // 2])]
    for _ in range(3):
        miss = np.abs(design @ conic - 1)
        close = design[miss <= 2.5 * spread(miss) + 1e-9]
        conic = np.linalg.lstsq(close, np.ones(len(close)), rcond=None)[0]
    return _from_conic(conic, near)


def circle_of_majority(x: Array, y: Array, slack: float) -> tuple[Ellipse, Array] | None:
    """The circle that most points lie within `slack` times its radius of, and those points."""
    points = x + 1j * y
    chosen = np.random.default_rng(0).integers(len(points), size=(3, _TRIALS // 2))
    a, b, c = points[chosen]
    b, c = b - a, c - a
    area = 2 * (b.conj() * c).imag
    a, b, c, area = (each[np.abs(area) > 1e-6] for each in (a, b, c, area))
    centres = a + 1j * (b * np.abs(c) ** 2 - c * np.abs(b) ** 2) / area
    radii = np.abs(centres - a)
    # A huge circle would pass close to any points at all.
    possible = radii < 1.5 * max(np.ptp(x), np.ptp(y))
    if not possible.any():
        return None
    centres, radii = centres[possible], radii[possible, None]
    misses = np.abs(np.abs(points - centres[:, None]) / radii - 1)
    best = np.argmin(np.minimum(misses, slack).sum(axis=1))
    radius = float(radii[best, 0])
    circle = Ellipse(centres[best].real, centres[best].imag, radius, radius)
    return circle, misses[best] < slack


def _design(x: Array, y: Array, near: Ellipse) -> Array:
    u, v = (x - near.x) / near.radius, (y - near.y) / near.radius
    return np.column_stack([u * u, 2 * u * v, v * v, -2 * u, -2 * v])


def _from_conic(conic: Array, near: Ellipse) -> Ellipse | None:
    form = np.array([[conic[0], conic[1]], [conic[1], conic[2]]])
    curvatures, axes = np.linalg.eigh(form)
    if curvatures[0] <= 1e-9:
        return None
    centre = np.linalg.solve(form, conic[3:])
    major, minor = near.radius * np.sqrt((1 + centre @ conic[3:]) / curvatures)
    x, y = near.radius * centre + (near.x, near.y)
    return Ellipse(float(x), float(y), float(major), float(minor), math.atan2(*axes[::-1, 0]))
