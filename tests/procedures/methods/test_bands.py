from datetime import date

import numpy as np
import pytest

from procedures.methods.bands import Point, sweep
from procedures.osa.power_wavelength import PowerWavelength
from procedures.procedure import Context
from uncertainty.budget import Term


def band_of(values, u=0.0, **settings):
    terms = [Term("reference", u)]
    points = [Point(str(x), x, value, {}, terms) for x, value in enumerate(values)]
    context = Context(date(2026, 1, 1))
    return sweep(PowerWavelength.model_validate(settings), context, points, "x").results[0]


def test_the_worst_point_decides_and_not_the_middle():
    band = band_of([-0.087, 0.085], tolerance="5 %")  # the extremes of Annex B
    assert (band.value, band.verdict, band.k) == (pytest.approx(-0.001), "fail", 2)


def test_a_tolerance_in_decibels_is_not_symmetric_in_per_cent():
    # ±0.4 dB is -8.80 % to +9.65 %.
    assert band_of([0.0, 0.095], tolerance="0.4 dB").verdict == "pass"
    assert band_of([0.0, -0.09], tolerance="0.4 dB").verdict == "fail"


@pytest.mark.parametrize("half_range", [0.0, 0.01, 0.03, 0.1])
def test_a_band_holds_both_its_true_ends_at_once(half_range):
    band = band_of([-half_range, half_range], u=0.01)
    errors = np.random.default_rng(1).normal(0, 0.01, 20_000)
    assert np.mean(half_range + abs(errors) <= band.U) > 0.95
    assert 2 <= band.k <= 2.65
