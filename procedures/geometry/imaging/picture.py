"""Image files as grey levels."""

import io
import struct
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, UnidentifiedImageError

from procedures.errors import ReadingsError

Array = NDArray[Any]

FORMATS = ("PNG", "TIFF", "BMP", "JPEG")
MAX_PIXELS = 50_000_000
MIN_SIDE = 32
_GREY_MODES = ("L", "I", "F", "I;16", "I;16B", "I;16L", "I;16N")
_OTHER_BYTE = {";16B": ";16L", ";16L": ";16B", ";16N": ";16B"}
# By orientation tag: what undoes the turn that Pillow gives a TIFF as it loads.
_TURN_BACK = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_90,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_270,
}


@dataclass(frozen=True)
class Picture:
    grey: Array  # as the camera's rows and columns lie, whatever an orientation tag says
    channels: tuple[Array, ...]  # the colours' levels as they are stored; one if it is grey
    lossy: bool
    simulated: bool


def decode(content: bytes) -> Picture:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of odd metadata, and of sizes that are checked here
            image = Image.open(io.BytesIO(content), formats=FORMATS)
            _check_size(image)
            channels = _channels(image, content)
    except Image.DecompressionBombError:
        raise _too_large() from None
    except UnidentifiedImageError:
        raise ReadingsError("it is not a PNG, TIFF, BMP or JPEG image.") from None
    except (OSError, ValueError, SyntaxError, TypeError, EOFError, struct.error) as error:
        raise ReadingsError(f"the image is incomplete or corrupt ({error}).") from None
    # Colours count equally, so that a core lit in red or blue is not lost.
    grey = np.asarray(sum(each.astype(np.float32) for each in channels) / np.float32(len(channels)))
    if not np.isfinite(grey).all():
        raise ReadingsError("the image holds values that are not numbers.")
    lossy = image.format in ("JPEG", "MPO") or "jpeg" in str(image.info.get("compression"))
    return Picture(grey, channels, lossy, "SIMULATED" in str(image.info.get("Comment", "")))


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


def _channels(image: Image.Image, content: bytes) -> tuple[Array, ...]:
    if image.mode in _GREY_MODES:
        return (np.asarray(_as_stored(image)),)
    colours = _colours(image)
    if (low_bytes := _low_bytes(content)) is None:
        return colours
    pairs = zip(colours, _colours(low_bytes), strict=True)
    return tuple(256 * high.astype(np.uint16) + low for high, low in pairs)


def _colours(image: Image.Image) -> tuple[Array, ...]:
    return tuple(np.asarray(band) for band in _as_stored(image).convert("RGB").split())


def _as_stored(image: Image.Image) -> Image.Image:
    """The scaling factors and biases belong to the camera's axes, not to a viewer's."""
    tag = image.getexif().get(ExifTags.Base.Orientation) if image.format == "TIFF" else None
    return image.transpose(_TURN_BACK[tag]) if tag in _TURN_BACK else image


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
