"""Monte Carlo: correlated inputs, intervals, validation and memory."""

import math
import tracemalloc

import pytest
from pytest import approx

from fibrecal.errors import Refused
from fibrecal.tools.budgets.evaluation import budget

NORMAL = {"value": 0, "u": 1}
RECTANGULAR = {"value": 0, "half_width": math.sqrt(3)}
ARCSINE = {"value": 0, "u": 1, "distribution": "arcsine"}


def correlated(r):
    return {"correlation": [{"between": ["a", "b"], "r": r}]}


@pytest.mark.parametrize(
    ("a", "b", "r"),
    [
        (NORMAL, NORMAL, -0.7),
        (RECTANGULAR, RECTANGULAR, 0.8),
        (RECTANGULAR, ARCSINE, 0.6),
        (NORMAL, ARCSINE, 0.9),
        (RECTANGULAR, RECTANGULAR, 1),
    ],
)
def test_inputs_are_drawn_with_the_correlation_stated(report_of, a, b, r):
    trials = report_of("a - b", a=a, b=b, more=correlated(r), trials=300_000)["y"].monte_carlo
    assert trials.u == approx(math.sqrt(2 - 2 * r), rel=0.005, abs=1e-9)


def test_a_correlation_that_the_shapes_do_not_allow_is_remarked_on(report_of):
    report = report_of("a - b", a=NORMAL, b=RECTANGULAR, more=correlated(1), trials=200_000)
    assert f"r = {math.sqrt(3 / math.pi):.3f}" in report.warnings[-1]


def test_simultaneous_readings_give_students_interval(budgets):
    trials = budget(budgets / "impedance.toml", monte_carlo=10**6)["R"].monte_carlo
    assert (trials.high - trials.low) / 2 == approx(2.776 * 0.07107, rel=0.01)
    assert trials.correlation["X"] == approx(-0.588, abs=0.02)
    assert trials.validates


def test_validation_follows_the_sums_of_jcgm101(report_of):
    inputs = dict.fromkeys("abc", RECTANGULAR)
    even = report_of("a + b + c + d", **inputs, d=RECTANGULAR, trials=10**6)["y"].monte_carlo
    assert even.high == approx(3.8794, abs=0.02)  # the Irwin-Hall distribution
    assert even.validates
    uneven = report_of("a + b + c + 10 * d", **inputs, d=RECTANGULAR, trials=10**5)["y"]
    assert not uneven.monte_carlo.validates


def test_stricter_validation_and_another_coverage(report_of):
    more = {"monte_carlo": {"trials": 200_000, "digits": 2, "coverage": "99 %"}}
    trials = report_of("a", a=NORMAL, more=more)["y"].monte_carlo
    assert (trials.high, trials.tolerance) == approx((2.576, 0.05), rel=0.015)


def test_the_seed_fixes_the_trials(budgets):
    def run(seed):
        return budget(budgets / "mass.toml", monte_carlo=1000, seed=seed).as_json()

    assert run(5) == run(5)
    assert run(5)["results"][0]["monte_carlo"]["u"] != run(6)["results"][0]["monte_carlo"]["u"]


def test_the_number_of_cores_changes_nothing(budgets, mocker):
    def on(cores):
        mocker.patch("os.cpu_count", return_value=cores)
        return budget(budgets / "mass.toml", monte_carlo=800_000).as_json()

    assert on(1) == on(3)


def test_memory_does_not_grow_with_the_trials(report_of, mocker):
    mocker.patch("os.cpu_count", return_value=1)  # each core holds a block of trials
    peaks = []
    for count in (10**6, 10**7):
        tracemalloc.start()
        trials = report_of("a", a={"lower": 0, "upper": 1}, trials=count)["y"].monte_carlo
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < min(1.2 * peaks[0], 20e6)
    assert (trials.low, trials.high) == approx((0.025, 0.975), abs=2e-4)
    assert trials.histogram.counts == approx([0.999 * count / 60] * 60, rel=0.01)


def test_a_result_that_is_often_exactly_zero(report_of):
    tolerance = {"tolerance": {"upper": 0}}
    trials = report_of("max(a, 0)", a=NORMAL, measurand=tolerance, trials=10**6)["y"].monte_carlo
    assert trials.shortest == approx((0, 1.645), abs=0.01)
    assert trials.probability_of_conformity == approx(0.5, abs=0.002)


def test_a_model_with_no_slope_at_its_estimates(report_of):
    report = report_of("sqrt(a^2 + b^2)", a=NORMAL, b=NORMAL, trials=200_000)
    assert report["y"].monte_carlo.value == approx(math.sqrt(math.pi / 2), rel=0.005)  # Rayleigh
    assert "first order hides" in report.warnings[0]


def test_a_constant_result_is_validated(report_of):
    trials = report_of("2 * a", a=3, trials=1000)["y"].monte_carlo
    assert (trials.value, trials.u, trials.shortest, trials.validates) == (6, 0, (6, 6), True)


def test_trials_outside_the_models_domain_are_not_dropped(report_of):
    with pytest.raises(Refused, match="undefined or too large for some values"):
        report_of("log(a)", a={"value": 2, "u": 1}, trials=10_000)
