"""A chromium array of dots or grid of lines."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.filters import threshold_otsu

from procedures.errors import ReadingsError
from procedures.geometry.imaging.ellipse import spread
from procedures.geometry.imaging.picture import Array
from procedures.geometry.imaging.rings import SIZE_SLACK, not_found

MAX_ROTATION_DEG = 20.0
MAX_MARKS = 5000

Node = tuple[int, int]  # column and row


@dataclass(frozen=True)
class Grid:
    """Where the dots lie, or where the lines cross, as x + iy."""

    nodes: dict[Node, complex]

    def steps(self, across: Node) -> list[tuple[complex, complex]]:
        """The middle and the vector of every pair of nodes that lie `across` apart."""
        return [
            ((start + end) / 2, end - start)
            for (column, row), start in self.nodes.items()
            if (end := self.nodes.get((column + across[0], row + across[1]))) is not None
        ]

    def rotation(self) -> float:
        """Of the mask, in radians. This form holds however unequal the camera's scales are."""
        along, down = (np.mean([step for _, step in self.steps(each)]) for each in ((1, 0), (0, 1)))
        squared = -along.imag * down.real / (along.real * down.imag)
        return math.copysign(math.atan(math.sqrt(max(0.0, float(squared)))), along.imag)

    def span(self, pitches: int, centre: complex) -> tuple[float, float]:
        """The distance over so many pitches, as it would be with the mask square to the camera."""
        spans = []
        for axis, across in enumerate(((pitches, 0), (0, pitches))):
            pairs = [(middle - centre, step) for middle, step in self.steps(across)]
            if not pairs:
                raise ReadingsError("the mask's calibrated spacing is not all in the image.")
            # Only the two columns, or rows, that lie most evenly about the middle of the field.
            unit = pairs[0][1] / abs(pairs[0][1])
            pitch = abs(pairs[0][1]) / pitches
            places = np.array([middle / unit for middle, _ in pairs])
            nearest = places.real[np.argmin(np.abs(places))]
            chosen = np.abs(places.real - nearest) < pitch / 2
            chosen &= np.abs(places.imag) <= max(pitches * pitch / 2, np.abs(places.imag).min())
            if not chosen.any():
                raise ReadingsError("the mask's calibrated spacing is not in the middle.")
            step = np.array([step for _, step in pairs])[chosen].mean()
            spans.append(float(step.imag if axis else step.real) / math.cos(self.rotation()))
        return spans[0], spans[1]


def find_grid(grey: Array, pitch: float, lines: bool) -> Grid:
    """An array of about this pitch. Between lines, the cells are found first, as dots would be."""
    pattern = "grid of lines" if lines else "array of dots"
    smooth = ndimage.gaussian_filter(grey, max(0.7, pitch / 200))
    bright = smooth > threshold_otsu(smooth)
    areas = (0.4 * pitch**2 if lines else 9, 1.6 * pitch**2)
    choices = [(_blobs(bright, *areas), 1), (_blobs(~bright, *areas), -1)]
    (centres, size), sign = max(choices, key=lambda choice: len(choice[0][0]))
    if lines and 0 < len(centres) < 4:
        rough = {(0, 0): complex(centres[0])}
        origin, along, down = _lone_cell(bright == (sign > 0), rough[0, 0], size, pitch)
    elif 4 <= len(centres) <= MAX_MARKS and (rough := _indexed(centres, pitch)):
        origin, along, down = _lattice(rough)
    else:
        raise not_found(pattern)
    if abs(math.degrees(np.angle(along))) > MAX_ROTATION_DEG:
        raise ReadingsError(f"the mask is turned by over {MAX_ROTATION_DEG:g}°. Square it up.")
    if lines:
        nodes = _crossings(-sign * grey, set(rough), origin, along, down)
    else:
        reach = min(pitch / 2, 1.3 * math.sqrt(size / math.pi) + 4)
        placed = {node: _dot(grey, sign, at, reach) for node, at in rough.items()}
        nodes = {node: at for node, at in placed.items() if at is not None}
    grid = Grid(_without_strays(nodes))
    if not (grid.steps((1, 0)) and grid.steps((0, 1))):
        raise not_found(pattern)
    return grid


def _blobs(marked: Array, least: float, most: float) -> tuple[Array, float]:
    """The centres of the whole patches that are all of a size, and that size."""
    labels, count = ndimage.label(marked)
    sizes = np.bincount(labels.ravel(), minlength=count + 1).astype(float)
    usable = (sizes > least) & (sizes < most)
    usable[np.concatenate([[0], labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = False
    if not usable.any():
        return np.empty(0), 0.0
    typical = float(np.quantile(sizes[usable], 0.5, weights=sizes[usable], method="inverted_cdf"))
    usable &= np.abs(sizes / typical - 1) < 0.35
    y, x = (np.bincount(labels.ravel(), each.ravel())[usable] for each in np.indices(labels.shape))
    return (x + 1j * y) / sizes[usable], typical


def _indexed(centres: Array, pitch: float) -> dict[Node, complex]:
    """Numbers the points by walking from neighbour to neighbour, which distortion cannot upset."""
    tree = KDTree(np.column_stack([centres.real, centres.imag]))
    pairs = tree.query_pairs((1 + SIZE_SLACK) * pitch, output_type="ndarray")
    steps = centres[pairs[:, 1]] - centres[pairs[:, 0]]
    steps = steps[np.abs(steps) > (1 - SIZE_SLACK) * pitch]
    level = np.abs(steps.real) > np.abs(steps.imag)
    if level.all() or not level.any():
        return {}
    along = _median(steps[level] * np.sign(steps[level].real))
    down = _median(steps[~level] * np.sign(steps[~level].imag))
    best: dict[Node, complex] = {}
    for first in centres[np.argsort(np.abs(centres - centres.mean()))[:3]]:  # one may be dust
        nodes, queue = {(0, 0): complex(first)}, [(0, 0)]
        for column, row in queue:
            for right, below in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                if (node := (column + right, row + below)) not in nodes:
                    expected = nodes[column, row] + right * along + below * down
                    miss, index = tree.query((expected.real, expected.imag))
                    if miss < 0.12 * pitch:
                        nodes[node] = complex(centres[index])
                        queue.append(node)
        best = max(best, nodes, key=len)
        if len(best) > len(centres) / 2:
            break
    return best if len(best) >= max(4, len(centres) / 2) else {}


def _median(points: Array) -> complex:
    return complex(np.median(points.real), np.median(points.imag))


def _lattice(nodes: dict[Node, complex]) -> tuple[complex, complex, complex]:
    design = np.array([(1, *node) for node in nodes], dtype=float)
    origin, along, down = np.linalg.lstsq(design, np.array([*nodes.values()]), rcond=None)[0]
    return origin, along, down


def _lone_cell(
    marked: Array, centre: complex, size: float, pitch: float
) -> tuple[complex, complex, complex]:
    """The lattice of a single square, from the directions of its two midlines."""
    labels, _ = ndimage.label(marked)
    areas = np.bincount(labels.ravel())
    y, x = np.nonzero(labels == 1 + np.argmin(np.abs(areas[1:] - size)))
    slopes = []
    for run, rise, middle in ((x, y, centre.real), (y, x, centre.imag)):
        central = np.abs(run - middle) < 0.25 * math.sqrt(size)
        slopes.append(np.polyfit(run[central], rise[central], 1)[0])
    along, down = complex(1, slopes[0]), complex(slopes[1], 1)
    return centre, pitch * along / abs(along), pitch * down / abs(down)


def _without_strays(nodes: dict[Node, complex]) -> dict[Node, complex]:
    """Drops marks that dust has shifted. The model bends, so that distortion is kept."""
    if len(nodes) < 9:
        return nodes
    column, row = (np.array([*nodes], dtype=float) - np.mean([*nodes], axis=0)).T
    order = 3 if len(nodes) >= 25 else 1
    design = np.array([column**i * row**j for i in range(4) for j in range(order + 1 - i)]).T
    places, kept = np.array([*nodes.values()]), np.ones(len(nodes), dtype=bool)
    for _ in range(3):
        miss = np.abs(places - design @ np.linalg.lstsq(design[kept], places[kept], rcond=None)[0])
        kept = miss < max(3 * spread(miss), 0.1)
    return {node: at for (node, at), sound in zip(nodes.items(), kept, strict=True) if sound}


def _dot(grey: Array, sign: int, near: complex, reach: float) -> complex | None:
    top, left, side = round(near.imag - reach), round(near.real - reach), round(2 * reach) + 1
    patch = sign * grey[max(top, 0) : top + side, max(left, 0) : left + side]
    if patch.shape != (side, side):
        return None
    y, x = np.indices(patch.shape)
    places = x + left + 1j * (y + top)
    inside = np.abs(places - near) < reach
    weights = _cover(patch[inside])
    return complex((weights * places[inside]).sum() / weights.sum()) if weights.any() else None


def _cover(values: Array) -> Array:
    """How much of each sample a mark covers. Only its edge counts, not its noise or shading."""
    low, high = np.quantile(values, (0.1, 0.99))
    return np.asarray(np.clip((values - low) / max(high - low, 1e-9), 0.2, 0.8) - 0.2)


def _crossings(
    light: Array, cells: set[Node], origin: complex, along: complex, down: complex
) -> dict[Node, complex]:
    """Each corner of a cell, from the middles of the stretches of line that meet there."""
    origin -= (along + down) / 2
    sideways = np.linspace(-0.35, 0.35, max(141, round(2 * abs(along))))
    lengthwise = np.linspace(0.3, 0.7, 15)[:, None]

    def shifts(starts: set[Node], run: complex, across: complex) -> dict[Node, float]:
        found = {}
        for column, row in starts:
            at = origin + column * along + row * down + lengthwise * run + sideways * across
            profile = ndimage.map_coordinates(light, (at.imag, at.real), order=1, mode="nearest")
            weights = _cover(np.median(profile, axis=0))
            if weights.any() and not (weights[0] or weights[-1]):
                found[column, row] = float(weights @ sideways / weights.sum())
        return found

    upright = shifts({(c + side, r) for c, r in cells for side in (0, 1)}, down, along)
    level = shifts({(c, r + side) for c, r in cells for side in (0, 1)}, along, down)
    nodes = {}
    for column, row in {(c + i, r + j) for c, r in cells for i in (0, 1) for j in (0, 1)}:
        right = [upright[each] for each in ((column, row), (column, row - 1)) if each in upright]
        below = [level[each] for each in ((column, row), (column - 1, row)) if each in level]
        if right and below:
            shifted = (column + np.mean(right)) * along + (row + np.mean(below)) * down
            nodes[column, row] = complex(origin + shifted)
    return nodes
