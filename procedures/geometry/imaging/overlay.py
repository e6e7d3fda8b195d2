"""The fit drawn on its image, for a person to check."""

import io
import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from procedures.geometry.imaging.ellipse import Ellipse
from procedures.geometry.imaging.fibre import Fibre
from procedures.geometry.imaging.picture import Array

SIDE = 1000
CLADDING, CORE, REJECTED = "#00e08a", "#38b6ff", "#ff3b30"
_LINE_HEIGHT = 26


def overlay_png(grey: Array, fibre: Fibre, caption: Sequence[str]) -> bytes:
    """The fibre and a margin round it, enlarged, with the caption and a key underneath."""
    edge = fibre.cladding
    half = 1.15 * edge.ellipse.major
    left, top, zoom = edge.ellipse.x - half, edge.ellipse.y - half, SIDE / (2 * half)
    low, high = np.quantile(grey[::3, ::3], 0.001), grey.max()
    shown = Image.fromarray((255 * np.clip((grey - low) / (high - low), 0, 1)).astype(np.uint8))
    extent = (left + 0.5, top + 0.5, left + 2 * half + 0.5, top + 2 * half + 0.5)
    shown = shown.transform((SIDE, SIDE), Image.Transform.EXTENT, extent, Image.Resampling.BILINEAR)
    page = Image.new("RGB", (SIDE, SIDE + _LINE_HEIGHT * (len(caption) + 2)))
    page.paste(shown)
    pen = ImageDraw.Draw(page)

    def placed(x: Array, y: Array) -> list[tuple[float, float]]:
        return list(zip((x - left) * zoom - 0.5, (y - top) * zoom - 0.5, strict=True))

    def draw(shape: Ellipse, colour: str, arm: float) -> None:
        pen.line(placed(*shape.points(np.linspace(0, math.tau, 721))), colour, 2)
        for reach in (np.array([[-arm, arm], [0, 0]]), np.array([[0, 0], [-arm, arm]])):
            pen.line(placed(shape.x + reach[0] / zoom, shape.y + reach[1] / zoom), colour, 2)

    draw(edge.ellipse, CLADDING, 16)
    if fibre.core:
        draw(fibre.core.ellipse, CORE, 8)
    for x, y in placed(edge.x[~edge.kept], edge.y[~edge.kept]):
        pen.ellipse((x - 2, y - 2, x + 2, y + 2), REJECTED)
    font = ImageFont.load_default(18)
    key = (("cladding fit", CLADDING), ("core", CORE), ("rejected edge points", REJECTED))
    place = 12.0
    for text, colour in key:
        pen.text((place, SIDE + 12), text, colour, font)
        place += pen.textlength(text, font) + 30
    for number, text in enumerate(caption, start=1):
        pen.text((12, SIDE + 12 + number * _LINE_HEIGHT), text, "white", font)
    file = io.BytesIO()
    page.save(file, "PNG", compress_level=1)
    return file.getvalue()
