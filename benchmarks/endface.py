"""Accuracy and speed of `fibrecal endface`, beside two short scikit-image programs.

    python benchmarks/endface.py [--images N]

Every image is one megapixel at 0.2 µm a pixel, with noise of 2 % of full scale, chips along up to
10 % of the edge, dust and shading. Each time is CPU time, from the file to the three results.
"""

import argparse
import cmath
import math
import statistics
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from skimage import filters, io, measure

from fibrecal import measure_endface
from simulators.microscope import FibreEnd, Optics, damaged, png, render

PIXEL_UM = 0.2
OPTICS = Optics(1000, 1000, PIXEL_UM, PIXEL_UM, noise=0.02, shading=0.05)
TARGETS = (0.02, 0.03, 0.02)  # diameter in µm, non-circularity in points, concentricity in µm
FIBRES = {
    "single-mode, bright": FibreEnd(),
    "single-mode, in a ferrule": FibreEnd(in_ferrule=True),
    "graded 50 µm, bright": FibreEnd(core="graded", core_um=50),
    "step 62.5 µm, in a ferrule": FibreEnd(core="step", core_um=62.5, in_ferrule=True),
    "single-mode, core half as bright": FibreEnd(core_brightness=0.67),
}


def drawn(kind, seed):
    """A fibre of this kind, and its image. Every other one has the full 10 % of chips."""
    luck = np.random.default_rng(seed)
    chips, dust = damaged(0.1 if seed % 2 else luck.uniform(0, 0.1), 125, luck)
    fibre = replace(
        kind,
        diameter_um=luck.uniform(124, 126),
        non_circularity=luck.uniform(0, 0.01),
        axis_deg=luck.uniform(0, 180),
        core_offset_um=cmath.rect(luck.uniform(0, 1), luck.uniform(0, math.tau)),
        chips=chips,
        dust=dust,
    )
    return fibre, png(render(fibre, OPTICS, luck, complex(*luck.normal(0, 5, 2))))


def with_fibrecal(path, fibre):
    values = [result.value for result in measure_endface(path, f"{PIXEL_UM} um").results]
    return (*values, math.nan)[:3]


def with_scikit_image(path, fibre, ransac=False):
    """A threshold contour and an ellipse fit. Unlike fibrecal, it is told where to look."""
    image = filters.gaussian(io.imread(path), 1)
    rows, columns = np.indices(image.shape)
    away = np.hypot(rows - 500, columns - 500) * PIXEL_UM
    glass, around = np.median(image[(away > 45) & (away < 55)]), np.median(image[away > 85])
    contour = max(measure.find_contours(image, (glass + around) / 2), key=len)
    if ransac:
        model, _ = measure.ransac(contour, measure.EllipseModel, 10, 0.5, max_trials=20, rng=0)
    else:
        model = measure.EllipseModel.from_estimate(contour)
    lit = np.where(away < 50, np.maximum(0, image - (glass + fibre.core_brightness) / 2), 0)
    core = measure.centroid(lit)
    major, minor = sorted(model.axis_lengths, reverse=True)
    offset_um = math.dist(core, model.center) * PIXEL_UM
    return (major + minor) * PIXEL_UM, 2 * (major - minor) / (major + minor), offset_um


METHODS = {
    "fibrecal": with_fibrecal,
    "scikit-image, least squares": with_scikit_image,
    "scikit-image, RANSAC": lambda *both: with_scikit_image(*both, ransac=True),
}


def compare(count, peer_count, path):
    errors, seconds = defaultdict(list), defaultdict(list)
    for number, (name, kind) in enumerate(FIBRES.items()):
        for index in range(count):
            fibre, image = drawn(kind, 1000 * number + index)
            path.write_bytes(image)
            truth = fibre.diameter_um, fibre.non_circularity, abs(fibre.core_offset_um)
            for method, analyse in METHODS.items():
                if method != "fibrecal" and index >= peer_count:
                    continue
                if not seconds[method]:
                    analyse(path, fibre)  # start-up
                started = time.process_time()
                found = analyse(path, fibre)
                seconds[method].append(time.process_time() - started)
                errors[method, name].append(np.subtract(found, truth) * (1, 100, 1))
    return errors, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--images", type=int, default=40, help="of each kind of fibre")
    parser.add_argument("--peer-images", type=int, default=4, help="of those, for scikit-image")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        errors, seconds = compare(arguments.images, arguments.peer_images, Path(folder) / "f.png")
    print("Errors as r.m.s. / worst.\n")
    print(
        "| Method | Fibre | Diameter (µm) | Non-circularity (points) | Concentricity (µm) "
        "| Within 0.02, 0.03, 0.02 |\n" + "| --- " * 6 + "|"
    )
    for (method, name), rows in sorted(errors.items(), key=lambda each: each[0][0]):
        sizes = np.abs(rows)
        cells = [f"{np.sqrt(np.mean(each**2)):.4f} / {each.max():.4f}" for each in sizes.T]
        within = f"{np.all(sizes <= TARGETS, axis=1).sum()} of {len(rows)}"
        print("| " + " | ".join([method, name, *cells, within]) + " |")
    print("\n| Method | Median (s) | Slowest (s) | Ratio to fibrecal |\n" + "| --- " * 4 + "|")
    own = statistics.median(seconds["fibrecal"])
    for method, times in seconds.items():
        median = statistics.median(times)
        print(f"| {method} | {median:.3f} | {max(times):.3f} | {median / own:.1f} |")


if __name__ == "__main__":
    main()
