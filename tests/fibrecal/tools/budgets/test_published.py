"""The worked examples of DKD-3, the GUM and JCGM 101."""

import math

import pytest
from pytest import approx
from scipy import stats

from fibrecal.tools.budgets.evaluation import budget
from uncertainty.inputs import SMALL_SAMPLE_FACTORS


def test_dkd3_current(budgets):
    report = budget(budgets / "current.toml", monte_carlo=10**6)
    result = report["I"]
    assert (result.value, result.u, result.U) == approx(
        (9.98502695, 0.0049506, 0.0099012), abs=1e-7
    )
    assert [term.variance * 1e6 for term in result.budget] == approx([8.1, 6.75, 9, 0.75], rel=0.01)
    assert result.monte_carlo.validates
    assert not report.warnings


def test_dkd3_gauge_block_needs_monte_carlo_for_its_last_term(budgets):
    report = budget(budgets / "gauge-block.toml", monte_carlo=10**6)
    assert report["l"].u == approx(48.04, abs=0.005)
    assert report["l"].monte_carlo.u == approx(52.03, abs=0.12)
    (warning,) = report.warnings
    assert "the product of dalpha and dT" in warning
    assert "about 52 nm" in warning


def test_dkd3_small_sample_factors(report_of):
    for count, factor in SMALL_SAMPLE_FACTORS.items():
        assert factor == round(stats.t.ppf(0.97725, count - 1) / 2, 1)
    result = report_of("x", x={"readings": [1, 2, 3]}, more={"small_sample_factors": True})["y"]
    assert (result.u, result.dof) == approx((2.3 / math.sqrt(3), math.inf))


def test_gum_h1_end_gauge(budgets):
    report = budget(budgets / "end-gauge.toml")
    result = report["l"]
    assert result.value == approx(50_000_838, abs=1e-6)
    assert (result.u, result.dof, result.k, result.U) == approx(
        (31.664, 16.75, 2.9208, 92.48), rel=2e-4
    )
    assert "about 33.8 nm" in report.warnings[0]


def test_gum_h2_impedance(budgets):
    report = budget(budgets / "impedance.toml")
    published = {"R": (127.73217, 0.07107), "X": (219.84651, 0.29558), "Z": (254.25970, 0.23634)}
    for name, expected in published.items():
        assert (report[name].value, report[name].u) == approx(expected, abs=1e-5)
        assert report[name].dof == approx(4)
    assert report["R"].correlation == approx({"X": -0.5884, "Z": -0.4853}, abs=1e-4)
    assert report["X"].correlation["Z"] == approx(0.9925, abs=1e-4)
    assert [row.r for row in report["R"].covariances] == approx([-0.36, 0.86, -0.65], abs=0.005)


def test_gum_h3_thermometer(budgets):
    report = budget(budgets / "thermometer.toml")
    assert (report["b"].value, report["b"].u) == approx((-0.149377, 0.004139), abs=1e-6)
    assert report["b"].dof == approx(9)
    (fit,) = report.as_json()["fits"]
    assert (fit["intercept"]["value"], fit["intercept"]["u"]) == approx((-0.171204, 0.002878), 2e-4)
    assert (fit["slope"]["value"], fit["slope"]["u"]) == approx((0.0021827, 0.0006679), 1e-4)
    assert (fit["r"], fit["residual_sd"]) == approx((-0.9304, 0.003498), rel=2e-4)


def test_jcgm101_mass_calibration(budgets):
    report = budget(budgets / "mass.toml", monte_carlo=10**6)
    result, trials = report["dm"], report["dm"].monte_carlo
    assert (result.value, result.u) == approx((1.2340, 0.05385), abs=1e-5)
    assert trials.first_order == approx((1.1285, 1.3395), abs=1e-4)
    assert (trials.value, trials.u) == approx((1.2340, 0.07548), abs=3e-4)
    assert (trials.low, trials.high) == approx((1.0845, 1.3836), abs=1e-3)
    assert trials.shortest == approx((1.0834, 1.3825), abs=0.005)
    assert (trials.tolerance, trials.validates) == (approx(0.005), False)
    assert "the product of ra and rW" in report.warnings[0]
    assert float(report.warnings[0].split("about ")[1].split()[0]) == approx(0.075, abs=5e-4)


@pytest.mark.parametrize(
    ("x1", "r", "first_order", "mean", "u", "shortest", "scatter"),
    [
        (0, 0, (0, 0), 50, 50, (0, 149.9), 1),
        (0.010, 0, (100, 100), 150, 111.7, (0, 365.9), 1.5),
        (0.050, 0, (2500, 500), 2550, 502.5, (1595, 3550), 20),
        (0, 0.9, (0, 0), 50, 67.3, (0, 184.9), 1.5),
        (0.010, 0.9, (100, 100), 150, 120.6, (12.7, 397.7), 1.5),
        (0.050, 0.9, (2500, 500), 2550, 504.5, (1623, 3553), 20),
    ],
)
def test_jcgm101_comparison_loss(report_of, x1, r, first_order, mean, u, shortest, scatter):
    report = report_of(
        "X1^2 + X2**2",
        "ppm",
        X1={"value": x1, "u": 0.005},
        X2={"value": 0, "u": 0.005},
        more={"correlation": [{"between": ["X1", "X2"], "r": r}]},
        trials=10**6,
    )
    result, trials = report["y"], report["y"].monte_carlo
    assert (result.value, result.u) == approx(first_order)
    assert (trials.value, trials.u) == approx((mean, u), rel=0.005)
    assert trials.shortest == approx(shortest, abs=scatter)
    assert not trials.validates
    assert (f"about {u:.3g} ppm" in "".join(report.warnings)) == (x1 < 0.05)
