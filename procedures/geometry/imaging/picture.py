"""Image files as grey levels."""

import io
import struct
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from procedures.errors import ReadingsError

Array = NDArray[Any]

FORMATS = ("PNG", "TIFF", "BMP", "JPEG")
MAX_PIXELS = 50_000_000
MIN_SIDE = 32
_GREY_MODES = ("L", "I", "F", "I;16", "I;16B", "I;16L", "I;16N")
_OTHER_BYTE = {";16B": ";16L", ";16L": ";16B", ";16N": ";16B"}


@dataclass(frozen=True)
class Picture:
    grey: Array  # as the camera's rows and columns lie, whatever an orientation tag says
    simulated: bool


def decode(content: bytes) -> Picture:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of odd metadata, and of sizes that are checked here
            image = Image.open(io.BytesIO(content), formats=FORMATS)
            _check_size(image)
            grey = _grey(image, content)
    except Image.DecompressionBombError:
        raise _too_large() from None
    except UnidentifiedImageError:
        raise ReadingsError("it is not a PNG, TIFF, BMP or JPEG image.") from None
    except (OSError, ValueError, SyntaxError, TypeError, EOFError, struct.error) as error:
        raise ReadingsError(f"the image is incomplete or corrupt ({error}).") from None
    if not np.isfinite(grey).all():
        raise ReadingsError("the image holds values that are not numbers.")
    return Picture(grey, "SIMULATED" in str(image.info.get("Comment", "")))


def noise_of(grey: Array) -> float:
    """The standard deviation of one pixel, from differences that edges hardly touch."""
    rows = grey[:: max(1, len(grey) // 100)]
    steps = np.abs(rows[:, 2:] - rows[:, :-2])
    return float(np.quantile(steps, 0.683)) / 2**0.5


def _check_size(image: Image.Image) -> None:
    if image.width * image.height > MAX_PIXELS:
        raise _too_large()
    if min(image.size) < MIN_SIDE:
        raise ReadingsError(f"the image is only {image.width} × {image.height} pixels.")
    if image.format == "TIFF" and getattr(image, "is_animated", False):
        image.seek(1)
        second = image.size
        image.seek(0)
        if second == image.size:  # a smaller page is a thumbnail
            raise ReadingsError("the file holds several images. Save each as a file of its own.")


def _too_large() -> ReadingsError:
    return ReadingsError(f"the image is above the limit of {MAX_PIXELS // 10**6} megapixels.")


def _grey(image: Image.Image, content: bytes) -> Array:
    """Colours count equally, so that a core lit in red or blue is not lost."""
    if image.mode in _GREY_MODES:
        return np.asarray(image, dtype=np.float32)
    low_bytes = _low_bytes(content)
    grey = _mean_of_colours(image)
    return grey if low_bytes is None else 256 * grey + _mean_of_colours(low_bytes)


def _mean_of_colours(image: Image.Image) -> Array:
    red, green, blue = (np.asarray(band, dtype=np.float32) for band in image.convert("RGB").split())
    return (red + green + blue) / np.float32(3)


def _low_bytes(content: bytes) -> Image.Image | None:
    """Of 16-bit colour, Pillow keeps the high bytes. Told the other byte order, it keeps these."""
    image = Image.open(io.BytesIO(content), formats=FORMATS)
    tiles = []
    for tile in image.tile:
        layout, *rest = tile.args if isinstance(tile.args, tuple) else (tile.args,)
        if not (str(layout).startswith("RGB") and str(layout)[-4:] in _OTHER_BYTE):
            return None
        swapped = str(layout)[:-4] + _OTHER_BYTE[str(layout)[-4:]]
        tiles.append(tile._replace(args=(swapped, *rest) if rest else swapped))
    image.tile = tiles
    return image if tiles else None
