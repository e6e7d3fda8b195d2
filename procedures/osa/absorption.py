"""Finds absorption lines in a spectrum, and tells which line of a table each one is."""

from collections.abc import Sequence

from procedures.errors import ReadingsError
from procedures.methods.spectrum import Samples

MAX_OFFSET_NM = 2.0
MAX_SCALE_ERROR = 0.002  # taking each line for its neighbour would need about 0.01
LEAST_LINES = 5
CENTRING_U = 0.0015  # of the resolution: the error on noise-free simulated dips, sampled coarsely

_LEAST_DEPTH = 0.005
_DEPTH_OVER_NOISE = 12
_SHOULDER = 1.2  # from a line's centre to its baseline, in resolution bandwidths


def dips_nm(wavelengths_nm: Samples, powers: Samples, resolution_nm: float) -> list[float]:
    """The centre of each dip, between samples and free of the slope of the source's spectrum."""
    import numpy as np
    from numpy.lib.stride_tricks import sliding_window_view

    step_nm = (wavelengths_nm[-1] - wavelengths_nm[0]) / (len(wavelengths_nm) - 1)
    reach = round(_SHOULDER * resolution_nm / step_nm)
    half = reach // 4
    smooth = np.convolve(np.pad(powers, half, "edge"), np.ones(2 * half + 1), "valid") / (
        2 * half + 1
    )
    windows = sliding_window_view(smooth, 2 * reach + 1)
    lowest = (windows.argmin(axis=1) == reach).nonzero()[0] + reach
    centres_nm = []
    for index in lowest:
        near = slice(index - reach, index + reach + 1)
        baseline = np.linspace(smooth[near][0], smooth[near][-1], 2 * reach + 1)
        depths = 1 - smooth[near] / baseline
        noise = float(np.median(np.abs(np.diff(powers[near], 2))) / baseline.mean()) / 1.65
        if (
            depths[reach] > max(_LEAST_DEPTH, _DEPTH_OVER_NOISE * noise)
            and powers[near].min() > 1e-15
        ):
            weights = np.maximum(depths - depths[reach] / 3, 0.0)
            centres_nm.append(float(weights @ wavelengths_nm[near] / weights.sum()))
    return centres_nm


def match(
    found_nm: Sequence[float], table_nm: Sequence[float], resolution_nm: float
) -> dict[int, float]:
    """Where each line of the table, by its index, was found.

    The pattern of the spacings decides, and not which line is nearest. Every pairing within
    MAX_OFFSET_NM is tried as an anchor, and the best must be clearly the only good one.
    """
    import numpy as np

    found, table = np.array(found_nm), np.array(table_nm)
    tolerance_nm = max(0.02, resolution_nm / 5)
    anchors = (np.abs(found[:, None] - table) <= MAX_OFFSET_NM).nonzero()
    fits: list[dict[int, int]] = []
    for dip, line in zip(*anchors, strict=True):
        if not any(fit.get(line) == dip for fit in fits):
            fits.append(_pairs(found, table, dip, line, tolerance_nm))
    best = max(fits, key=len, default={})
    if len(best) < max(LEAST_LINES, 0.6 * min(len(found), len(table))):
        raise ReadingsError(
            f"Only {len(best)} of the {len(found)} absorption lines that the OSA shows fit the "
            f"cell's table within {MAX_OFFSET_NM:g} nm. Check its `gas` or `wavelengths` in the "
            "bench file, and the OSA's wavelength scale."
        )
    rivals = (fit for fit in fits if not fit.items() & best.items())
    if any(len(rival) > 0.7 * len(best) for rival in rivals):
        raise ReadingsError(
            "The absorption lines fit the cell's table in more than one way, so the OSA could be "
            "off by a whole line. Use a table with more lines, a finer resolution, or a laser."
        )
    return {line: float(found[dip]) for line, dip in sorted(best.items())}


def _pairs(found: Samples, table: Samples, dip: int, line: int, within_nm: float) -> dict[int, int]:
    """Dips by line, for the best wavelength scale that goes through the anchor."""
    import numpy as np

    def distances_nm(expected_nm: Samples) -> Samples:
        return np.asarray(np.abs(expected_nm[..., None] - found))

    scales = 1 + np.linspace(-MAX_SCALE_ERROR, MAX_SCALE_ERROR, 9)
    tried = distances_nm(found[dip] + scales[:, None] * (table - table[line]))
    distances = tried[(tried.min(axis=2) <= within_nm).sum(axis=1).argmax()]
    if (close := distances.min(axis=1) <= within_nm).sum() >= LEAST_LINES:
        slope, offset = np.polyfit(table[close], found[distances.argmin(axis=1)[close]], 1)
        if abs(slope - 1) <= MAX_SCALE_ERROR:
            distances = distances_nm(slope * table + offset)
    lines = (distances.min(axis=1) <= within_nm).nonzero()[0]
    return {int(each): int(distances[each].argmin()) for each in lines}
