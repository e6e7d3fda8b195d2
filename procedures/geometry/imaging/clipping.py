"""Refuses an edge whose bright or dark side is cut off, since its threshold is then misplaced."""

import math

import numpy as np

from procedures.errors import ReadingsError
from procedures.geometry.imaging.edge import SECTORS, Edge
from procedures.geometry.imaging.ellipse import spread
from procedures.geometry.imaging.picture import Array, Picture

MAX_CLIPPED = 0.3  # of one side's pixels; noise that clips so many shifts their mean by 0.2 of it
MAX_SECTORS = 2  # that are mostly clipped, as under a glint or a speck
_MINOR_COLOUR = 0.1  # of the edge's contrast
_RAYS_PER_SECTOR = 20
# Of cameras with 8 to 16 bits, whichever end of a 16-bit word they fill; and of floating point.
_FULL_SCALES = {1} | {(2**bits - 1) << up for bits in range(8, 17) for up in (0, 16 - bits)}


def refuse_clipped(picture: Picture, edge: Edge) -> None:
    """Looks at the two bands from which the edge took its levels, in each colour."""
    angles = np.linspace(0, math.tau, SECTORS * _RAYS_PER_SECTOR, endpoint=False)[:, None]
    bands = []
    for side in (-1, 1):
        x, y = edge.ellipse.points(angles, side * edge.reach * np.linspace(0.6, 1, 4))
        rows, columns = (
            np.clip(np.rint(each).astype(int), 0, size - 1)
            for each, size in zip((y, x), picture.grey.shape, strict=True)
        )
        bands.append([channel[rows, columns].astype(float) for channel in picture.channels])
    contrasts = [
        abs(inside.mean() - outside.mean()) for inside, outside in zip(*bands, strict=True)
    ]
    for channel, contrast, *sides in zip(picture.channels, contrasts, *bands, strict=True):
        if contrast < _MINOR_COLOUR * sum(contrasts):
            continue
        dark, bright = sorted(sides, key=np.mean)
        low, high = float(channel.min()), float(channel.max())
        # Any other level is a limit if pixels pile up on it while the opposite side shows noise.
        quiet = 1e-3 * contrast if channel.dtype.kind == "f" else 0.7
        slack = 2 if picture.lossy else 0
        if high in _FULL_SCALES or _noise(dark) > quiet:
            _refuse(bright >= high - slack * (high == 255), "bright", "Lower the exposure or gain")
        if low == 0 or _noise(bright) > quiet:
            _refuse(dark <= low + slack * (low == 0), "dark", "Raise the camera's black level")


def _noise(band: Array) -> float:
    return spread(np.diff(band, axis=0).ravel()) / math.sqrt(2)


def _refuse(clipped: Array, side: str, advice: str) -> None:
    sectors = clipped.reshape(SECTORS, -1).mean(axis=1)
    if clipped.mean() > MAX_CLIPPED or (sectors > 0.6).sum() > MAX_SECTORS:
        raise ReadingsError(
            f"{clipped.mean():.0%} of the pixels on the {side} side of the edge are clipped, "
            f"which moves the edge. {advice}, and take the image again."
        )
