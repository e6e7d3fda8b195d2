"""The forms of an input, units, decisions and refusals of a budget."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from fibrecal.errors import Refused

ONE = {"value": 1, "u": 0.1}


@pytest.mark.parametrize(
    ("stated", "unit", "value", "u"),
    [
        ({"value": "2 V", "u": "3 mV"}, "mV", 2000, 3),
        ({"value": 2, "u": 0.1, "unit": "MW"}, "kW", 2000, 100),
        ({"value": "-2 V", "expanded": "40 ppm", "k": 2}, "uV", -2e6, 40),
        ({"value": 0, "expanded": 2.228, "coverage": "95 %", "dof": 10}, "1", 0, 1),
        ({"value": 0, "half_width": "±6 %", "distribution": "triangular"}, "%", 0, math.sqrt(6)),
        ({"value": 0, "half_width": 2, "distribution": "arcsine"}, "1", 0, math.sqrt(2)),
        ({"value": "50 %", "u": "2 %"}, "%", 50, 2),
        ({"value": 0.5, "u": "2 %"}, "1", 0.5, 0.01),
        ({"value": "2 mW", "u": "0.1 dB"}, "mW", 2, 0.046586),
        ({"value": "-10 dBm", "u": "0.1 dB", "unit": "mW"}, "µW", 100, 2.3293),
        ({"value": "-7 dBm", "u": "1 %"}, "dBm", -7, 0.043214),
        ({"value": "23 °C", "u": "100 mK"}, "°C", 23, 0.1),
        ({"value": "90°", "u": "1 mrad"}, "deg", 90, 0.057296),
        ({"readings": ["1 V", "1200 mV"]}, "V", 1.1, 0.1),
        ({"readings": np.array([1.0, 2, 3, 6]), "pooled_sd": 0.4}, "1", 3, 0.2),
        # GUM 4.3.8: the expansion coefficient of copper, in 1e-6/K
        ({"value": 16.52, "lower": 16.40, "upper": 16.92}, "1", 16.52, 0.15011),
    ],
)
def test_each_form_of_an_input(report_of, stated, unit, value, u):
    result = report_of("x", unit, x=stated)["y"]
    assert (result.value, result.u) == approx((value, u), rel=1e-4)


def test_readings_from_a_table(report_of):
    Path("t.csv").write_bytes("n;Power (µW)\n1;100,5\n2;101,5\n".encode("cp1252"))
    stated = {"readings": {"table": "t.csv", "column": "power"}, "unit": "mW"}
    result = report_of("x", "mW", x=stated)["y"]
    assert (result.value, result.u) == approx((0.101, 0.0005))


def test_a_weighted_line_agrees_with_numpy(report_of):
    x, y, u_y = [0, 1, 2, 4], [0.1, 1.2, 1.9, 4.3], [0.1, 0.1, 0.2, 0.4]
    fit = {"intercept": "a", "slope": "b", "x": x, "y": y, "u_y": u_y}
    more = {"fit": [fit | {"x_unit": "s", "y_unit": "mm"}]}
    result = report_of("a + b * t", "mm", t="0.05 min", more=more)["y"]
    line, covariance = np.polyfit(x, y, 1, w=1 / np.array(u_y), cov="unscaled")
    assert (result.value, result.u**2) == approx((line @ [3, 1], covariance @ [3, 1] @ [3, 1]))


@pytest.mark.parametrize(
    ("model", "unit", "inputs", "value"),
    [
        ("a - b + c", "dB", {"a": "-7 dBm", "b": "-10 dBm", "c": "0.5 dB"}, 3.5),
        (
            "(a + b) / 2 - c * L",
            "dBm",
            {"a": "0 dBm", "b": "2 dBm", "c": "2 dB/km", "L": "50 m"},
            0.9,
        ),
        ("10 * lg(a / b) + c", "dB", {"a": "1 mW", "b": "100 uW", "c": "1 dB"}, 11),
        ("10 * lg(a / b) - c", "dB", {"a": "1 mW", "b": "100 uW", "c": "1 dBm"}, 9),
        ("a * 10^(-c / 10)", "mW", {"a": "1 mW", "c": "10 dB"}, 0.1),
        ("a * 10^(c / 10)", "mW", {"a": "1 mW", "c": "10 dBm"}, 10),
        ("t - t0", "mK", {"t": "23 °C", "t0": "20 °C"}, 3000),
        ("R * (1 + A * t)", "ohm", {"R": "100 Ω", "A": "0.004 / K", "t": "25 °C"}, 110),
        ("sqrt(a^2 + lambda^2) * sin(30 * pi / 180)", "m", {"a": "3 m", "lambda": "400 cm"}, 2.5),
        ("a * (1 + b)", "V", {"a": "1 V", "b": "2 %"}, 1.02),
        ("-2^2 + 2^3^2 + log2(8) + abs(-e)", "1", {"e": 1}, 512),
    ],
)
def test_units_that_fit(report_of, model, unit, inputs, value):
    assert report_of(model, unit, **inputs)["y"].value == approx(value)


@pytest.mark.parametrize(
    ("model", "unit", "inputs", "message"),
    [
        ("a + b", "V", {"a": "1 V", "b": "1 A"}, "cannot add V and A"),
        ("a - 20", "m", {"a": "1 m"}, "A constant with a unit is an input"),
        ("a * b", "A", {"a": "1 V", "b": "1 A"}, "gives W"),
        ("sin(a)", "1", {"a": "1 m"}, "must be a plain number"),
        ("a ^ b", "m", {"a": "1 m", "b": ONE}, "constant exponent"),
        ("a + b", "dBm", {"a": "1 dBm", "b": "1 dBm"}, "levels do not add up"),
        ("a - b", "dBm", {"a": "1 dBm", "b": "1 dBm"}, "levels do not add up"),
        ("a * (1 + b)", "mW", {"a": "1 mW", "b": "0.1 dB"}, "cannot add"),
        ("a", "mW", {"a": "1 dB"}, "difference of levels is in dB"),
        ("p / t", "Pa/K", {"p": "1 Pa", "t": "23 °C"}, "temperature or a difference"),
        ("t", "K", {"t": "23 °C"}, "temperature or a difference"),
        ("t - t0", "K", {"t": "23 °C", "t0": "293.15 K"}, "one scale"),
        ("a", "parsnip", {"a": 1}, "not a known unit"),
        ("Va", "1", {"V": 1}, "did you mean 'V'"),
        ("1 / a", "1", {"a": 0}, "1 / 0, which is not defined"),
        ("9^9^9^9", "1", {}, "too large"),
        ("a", "1", {"a": {"value": 1, "u": 1e200}}, "too large"),
        ("a", "V", {"a": {"value": "1 V", "u": 0.1}}, "inputs.a: 0.1 has no unit"),
        ("a", "V", {"a": {"value": "0 V", "u": "1 %"}}, "of a value of zero"),
        ("a", "1", {"a": {"value": 1, "u": -1}}, "negative"),
        ("a", "1", {"a": {"value": 1, "expanded": 1}}, "needs either its k"),
        ("a", "1", {"a": {"value": 1, "u": 1, "k": 2}}, "go with `expanded`"),
        ("a", "1", {"a": {"readings": [1, 2], "u": 1}}, "give one uncertainty"),
        ("a", "1", {"a": {"readings": [1]}}, "one reading"),
        ("a", "1", {"a": {"readings": [1, math.nan]}}, "number"),
        ("a", "1", {"a": {"value": 5, "lower": -1, "upper": 2}}, "limits themselves"),
        ("a", "1", {"a": {"value": 1, "halfwidth": 1}}, "did you mean 'half_width'"),
    ],
)
def test_what_makes_no_sense_is_refused(report_of, model, unit, inputs, message):
    with pytest.raises(Refused, match=message):
        report_of(model, unit, **inputs)


@pytest.mark.parametrize(
    ("correlations", "message"),
    [
        ([("ab", 0.9), ("bc", 0.9)], "impossible together"),
        ([("abc", -0.6)], "impossible together"),
        ([("ab", 1.1)], "less than or equal to 1"),
        ([("ab", 0.1), ("ba", 0.2)], "already have"),
        ([("ax", 0.1)], "unknown input 'x'"),
    ],
)
def test_bad_correlations_are_refused(report_of, correlations, message):
    more = {"correlation": [{"between": list(names), "r": r} for names, r in correlations]}
    with pytest.raises(Refused, match=message):
        report_of("a + b + c", a=ONE, b=ONE, c=ONE, more=more)


def test_an_input_that_is_left_out_of_the_model_is_remarked_on(report_of):
    assert report_of("a", a=ONE, b=ONE).warnings[0].startswith("The input b is in no model")


def test_a_tolerance_in_kelvins_is_a_difference(report_of):
    result = report_of("x", "°C", x="-0.15 °C", measurand={"tolerance": "200 mK"})["y"]
    assert (result.limits.lower, result.limits.upper, result.verdict) == (-0.2, 0.2, "pass")


def test_a_tolerance_about_a_nominal_value(report_of):
    result = report_of(
        "x",
        "V",
        x={"value": "10.08 V", "u": "0.02 V"},
        measurand={"nominal": "10 V", "tolerance": "±1 %"},
        more={"decision_rule": "non-binary"},
    )["y"]
    assert (result.limits.lower, result.limits.upper) == approx((9.9, 10.1))
    assert result.verdict == "conditional pass"
    assert result.probability_of_conformity == approx(0.84134, abs=1e-5)
