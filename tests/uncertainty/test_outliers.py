import numpy as np
import pytest

from uncertainty.outliers import FALSE_ALARMS, outliers


@pytest.mark.parametrize("count", [3, 5, 10, 30])
def test_sound_series_are_seldom_doubted(count):
    series = np.random.default_rng(count).normal(0, 1, (10_000, count)).tolist()
    # Ten are expected at most, and a Poisson count of ten stays below twenty.
    assert sum(bool(outliers(each)) for each in series) < 2 * FALSE_ALARMS * len(series)


def test_the_threshold_is_students_t_shared_among_the_readings():
    # Nine values with s = 1. t for 8 degrees of freedom and a tail of 2.5e-5 is 7.85.
    rest = [-1.0] * 4 + [0.0] + [1.0] * 4
    threshold = 7.85 * (1 + 1 / 9) ** 0.5
    assert outliers([*rest, 0.99 * threshold]) == []
    assert outliers([*rest, -1.01 * threshold]) == [9]


def test_two_outliers_do_not_hide_each_other():
    assert outliers([1.0, 1.01, 9.0, 0.99, 9.1, 1.0, 1.02, 0.98]) == [2, 4]


def test_one_step_of_a_display_is_no_outlier():
    readings = [10.0] * 9 + [10.1]
    assert (outliers(readings), outliers(readings, step=0.1)) == ([9], [])


def test_a_gross_error_is_found_among_three():
    readings = [0.0, 0.01, 3.0]
    assert (outliers(readings), outliers(readings, gross=0.4)) == ([], [2])
