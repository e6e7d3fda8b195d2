"""Draws fibre ends and chromium masks as a geometry test set's camera sees them.

Lengths are in µm, with y upward and angles anticlockwise. Brightness runs from 0 to 1.
"""

import io
import math
import zlib
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Optics:
    width: int = 1000  # pixels
    height: int = 1000
    pixel_x_um: float = 0.2  # the true sizes
    pixel_y_um: float = 0.2
    skew: float = 0.0  # stretches one diagonal and shrinks the other: a bias of non-circularity
    distortion: float = 0.0  # the relative change of scale 100 µm from the middle
    blur_um: float = 0.35  # standard deviation
    edge_bias_um: float = 0.0  # by which glass, or chromium, looks wider at each edge
    core_shift_um: complex = 0j  # of the core's light, as x + iy: a bias of concentricity
    shading: float = 0.0  # the relative change of brightness over 100 µm
    noise: float = 0.02  # standard deviation, of full scale


@dataclass(frozen=True)
class Chip:
    angle_deg: float
    width_deg: float
    depth_um: float  # negative for a lip that stands out


@dataclass(frozen=True)
class Speck:
    at_um: complex
    radius_um: float
    brightness: float = 0.05


@dataclass(frozen=True)
class FibreEnd:
    diameter_um: float = 125.0  # the mean of the axes
    non_circularity: float = 0.0
    axis_deg: float = 0.0
    core: Literal["single-mode", "graded", "step", "unlit"] = "single-mode"
    core_um: float = 10.0  # the diameter of the mode field or the core
    core_offset_um: complex = 0j
    core_brightness: float = 0.92
    in_ferrule: bool = False  # dark on bright
    chips: tuple[Chip, ...] = ()
    dust: tuple[Speck, ...] = ()

    def brightness(self, at: Array, optics: Optics, turn: complex) -> Array:
        around, glass = (0.75, 0.25) if self.in_ferrule else (0.06, 0.42)
        radius, angle = np.abs(at), np.angle(at)
        major, minor = (self.diameter_um / 2 * (1 + s * self.non_circularity / 2) for s in (1, -1))
        from_axis = np.cos(angle - math.radians(self.axis_deg)) ** 2
        edge = 1 / np.sqrt(from_axis / major**2 + (1 - from_axis) / minor**2)
        for chip in self.chips:
            aside = (np.degrees(angle) - chip.angle_deg + 180) % 360 - 180
            edge -= chip.depth_um * np.maximum(0, 1 - (2 * aside / chip.width_deg) ** 2)
        scene = around + (glass - around) * _inside(edge + optics.edge_bias_um - radius, optics)
        away = np.abs(at - self.core_offset_um - optics.core_shift_um / turn) / (self.core_um / 2)
        if self.core == "single-mode":
            scene += (self.core_brightness - glass) * np.exp(-2 * np.minimum(away, 5) ** 2)
        elif self.core == "graded":
            scene += (self.core_brightness - glass) * np.maximum(0, 1 - away**2)
        elif self.core == "step":
            scene += (self.core_brightness - glass) * _inside((1 - away) * self.core_um / 2, optics)
        return _dusty(scene, at, self.dust, optics)


@dataclass(frozen=True)
class Mask:
    """Chromium is dark. `size` is an array's pitch, or the mean diameter of a ring."""

    pattern: Literal["dots", "lines", "annulus", "circle"]
    size_x_um: float
    size_y_um: float
    marks: int = 1  # of an array, each way
    dust: tuple[Speck, ...] = ()

    def brightness(self, at: Array, optics: Optics, turn: complex) -> Array:
        size = (self.size_x_um + self.size_y_um) / 2
        x, y = at.real * (size / self.size_x_um), at.imag * (size / self.size_y_um)
        if self.pattern == "circle":
            depth = size / 2 - np.hypot(x, y)
        elif self.pattern == "annulus":
            depth = 0.05 * size - np.abs(np.hypot(x, y) - size / 2)
        else:
            last = (self.marks - 1) / 2
            off_x, off_y = (
                np.abs(each - size * (np.clip(np.rint(each / size + last), 0, 2 * last) - last))
                for each in (x, y)
            )
            if self.pattern == "dots":
                depth = min(0.2 * size, 6) - np.hypot(off_x, off_y)
            else:
                outside = np.maximum(np.abs(x), np.abs(y)) - last * size
                depth = min(0.06 * size, 2) - np.maximum(np.minimum(off_x, off_y), outside)
        scene = 0.8 - 0.68 * _inside(depth + optics.edge_bias_um, optics)
        return _dusty(scene, at, self.dust, optics)


def render(
    artefact: FibreEnd | Mask,
    optics: Optics,
    noise: np.random.Generator,
    at_um: complex = 0j,
    rotation_deg: float = 0.0,
) -> Array:
    """The image of an artefact that lies `at_um` from the middle of the field."""
    from scipy.ndimage import gaussian_filter

    x = (np.arange(optics.width) - (optics.width - 1) / 2) * optics.pixel_x_um
    y = ((optics.height - 1) / 2 - np.arange(optics.height)[:, None]) * optics.pixel_y_um
    field = (x + optics.skew / 2 * y + 1j * (y + optics.skew / 2 * x)).astype(np.complex64)
    field *= 1 + optics.distortion / 3 * np.abs(field / 100) ** 2
    turn = complex(math.cos(math.radians(rotation_deg)), math.sin(math.radians(rotation_deg)))
    scene = artefact.brightness((field - complex(at_um)) / turn, optics, turn)
    scene *= 1 + optics.shading * (0.8 * field.real + 0.6 * field.imag) / 100
    blur = optics.blur_um / optics.pixel_y_um, optics.blur_um / optics.pixel_x_um
    grain = optics.noise * noise.standard_normal(scene.shape, dtype=np.float32)
    return np.asarray(np.clip(gaussian_filter(scene, blur) + grain, 0, 1))


def png(image: Array) -> bytes:
    """Eight bits of grey, with a comment that tells whoever measures it what it is."""
    from PIL import Image, PngImagePlugin

    about, file = PngImagePlugin.PngInfo(), io.BytesIO()
    about.add_text("Comment", "SIMULATED")
    grey = Image.fromarray(np.rint(255 * image).astype(np.uint8))
    grey.save(file, "PNG", pnginfo=about, compress_type=zlib.Z_RLE)
    return file.getvalue()


def _inside(depth_um: Array, optics: Optics) -> Array:
    """The share of each pixel that a shape covers, from how deep in it the pixel's middle is."""
    return np.asarray(np.clip(0.5 + 2 * depth_um / (optics.pixel_x_um + optics.pixel_y_um), 0, 1))


def _dusty(scene: Array, at: Array, dust: tuple[Speck, ...], optics: Optics) -> Array:
    for speck in dust:
        covered = _inside(speck.radius_um - np.abs(at - speck.at_um), optics)
        scene += (speck.brightness - scene) * covered
    return scene


def damaged(
    share: float, diameter_um: float, luck: np.random.Generator
) -> tuple[tuple[Chip, ...], tuple[Speck, ...]]:
    """One to four chips that take up `share` of an edge, from barely visible to deep; and dust."""
    if share <= 0:
        return (), ()
    widths = 360 * share * luck.dirichlet(np.full(luck.integers(1, 5), 3.0))
    starts = luck.uniform(0, 360) + 360 * np.arange(len(widths)) / len(widths)
    starts += luck.uniform(0, 360 * (1 - share) / len(widths) / 2, len(widths))
    chips = tuple(
        Chip(float(start), float(width), float(10 ** luck.uniform(-0.7, 0.8)))
        for start, width in zip(starts, widths, strict=True)
    )
    places = diameter_um * luck.uniform(0.1, 0.6, 3) * np.exp(1j * luck.uniform(0, math.tau, 3))
    return chips, tuple(Speck(complex(at), float(luck.uniform(0.4, 1.5))) for at in places)
