import itertools
from dataclasses import replace

import numpy as np
import pytest

import fibrecal
from fibrecal.config.plan_file import read_plan
from fibrecal.execution.typed import preview
from fibrecal.formats.inputs import Inputs
from simulators.microscope import Optics, png, render

# The artefacts and readings of IEC 61745, Annexes C and E.
CALIBRATION = """
[[procedure]]
name = "geometry-calibration"
readings = "calibration.csv"
edge = "50 %"
fit = "ellipse"
[procedure.mask]
serial = "M-1"
pattern = "dots"
spacing = "125.60 um"
transfer = "0.01 um"
certificate = { number = "C-M", issuer = "NMI", expanded = "0.14 um" }
[procedure.fibre]
serial = "F-1"
diameter = "125.64 um"
non_circularity = "0.1 %"
transfer = { u = "0.02 um" }
certificate = { number = "C-F", issuer = "NMI", expanded = "0.10 um" }
"""
READINGS = """x (um),y (um),diameter (um),s (um),n
125.46,124.84,,0.05,10
,,124.77,0.05,10
"""


@pytest.fixture(scope="session")
def annex_plan():
    return CALIBRATION


class Evaluated:
    def __init__(self, sections):
        self.evaluations = [section.evaluation for section in sections]
        self.last = self.evaluations[-1]

    def __getitem__(self, key):
        name, item = key if isinstance(key, tuple) else (key, None)
        results = [result for each in self.evaluations for result in each.results]
        (found,) = [each for each in results if each.name == name and item in (None, each.item)]
        return found


@pytest.fixture
def typed(tmp_path):
    """Evaluates a plan, given the text of its tables. With `out`, into a run folder."""

    def evaluate(plan, out=None, **tables):
        for name, text in {"calibration": READINGS, **tables}.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        (path := tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
        if out:
            return fibrecal.evaluate(path, out)
        return Evaluated(preview(read_plan(Inputs.from_disk("plan", path)), None)[1])

    return evaluate


@pytest.fixture
def photo(tmp_path):
    """Renders an artefact at about 0.5 µm a pixel into a new file, and returns its path."""
    numbers = itertools.count(1)

    def take(artefact, at_um=0j, rotation_deg=0.0, **optics):
        number = next(numbers)
        optics = replace(Optics(340, 320, 0.5, 0.5, blur_um=0.5, noise=0.01), **optics)
        image = render(artefact, optics, np.random.default_rng(number), at_um, rotation_deg)
        (path := tmp_path / f"image-{number}.png").write_bytes(png(image))
        return path

    return take
