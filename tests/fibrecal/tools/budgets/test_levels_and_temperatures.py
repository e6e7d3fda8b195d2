"""Values in dBm and °C are converted or refused, and never computed on as bare numbers."""

import math

import pytest
from pytest import approx

from fibrecal.errors import Refused
from fibrecal.tools.budgets.evaluation import budget

K_B = 1.380649e-23
VALUES = {
    "a": {"value": "-10 dBm", "u": "0.01 dB"},
    "b": {"value": "-13 dBm", "u": "0.01 dB"},
    "c": "-40 dBm",
    "dark": "1 uW",
    "loss": "3 dB",
    "K": {"value": 1.1, "u": 0.001},
    "R": "0.9 A/W",
    "kB": f"{K_B} J/K",
    "kV": "8.617e-5 eV/K",
    "E": "0.05 eV",
    "sigma": "5.670374e-8 W/(m^2*K^4)",
    "B": "1 kHz",
    "load": "1 Mohm",
    "t": {"value": "23 °C", "u": "0.5 K"},
    "t0": "20 °C",
    "ice": {"value": "0 °C", "u": "0.1 K"},
    "slope": "0.01 nm/K",
    "per_c": "0.01 nm/°C",
    "alpha": "0.004 / K",
    "beta": "-6e-7 / K^2",
    "heat": "4.2 J/K",
}
A_MW, B_MW = 0.1, 10**-1.3


@pytest.mark.parametrize(
    ("model", "unit", "value"),
    [
        ("10 * lg(a / b)", "dB", 3),
        ("-10 * lg(b / a)", "dB", 3),
        ("10 * lg((a - loss) / b)", "dB", 0),
        ("a / b", "%", 100 * A_MW / B_MW),
        ("a * K", "dBm", 10 * math.log10(0.11)),
        ("K * a", "mW", 0.11),
        ("a / 2", "dBm", 10 * math.log10(0.05)),
        ("a + loss", "mW", 10**-0.7),
        ("a * R", "mA", 0.09),
        ("a - dark", "uW", 99),
        ("dark", "dBm", -30),
        ("sqrt(a * b)", "dBm", -11.5),
        ("hypot(a, b)", "mW", math.hypot(A_MW, B_MW)),
        ("a^2 / b", "dBm", -7),
        ("abs(a)", "dBm", -10),
        ("max(a, b) - min(b, c)", "dB", 30),
        ("-b + a", "dB", 3),
        ("K * (a - b)", "dB", 3.3),
        ("(a + b + c) / 3", "dBm", -21),
        ("10 * lg(10^(a / 10) + 10^(b / 10))", "dBm", 10 * math.log10(A_MW + B_MW)),
        ("exp(a * ln(10) / 10)", "1", 0.1),
        ("sqrt(4 * kB * t * B / load)", "pA", 4.04415),
        ("t * B * kB", "W", K_B * 296.15e3),
        ("kB * ice", "J", K_B * 273.15),
        ("kB * (t + ice)", "J", K_B * 296.15),
        ("kB * (t + t0) / 2", "J", K_B * 294.65),
        ("kB * (t - t0)", "J", K_B * 3),
        ("exp(-E / (kV * t))", "1", math.exp(-0.05 / 8.617e-5 / 296.15)),
        ("sigma * t^4", "W/m^2", 5.670374e-8 * 296.15**4),
        ("(t + t0) / 2", "°C", 21.5),
        ("(t + ice) / 2", "°C", 11.5),
        ("slope * (t - t0)", "nm", 0.03),
        ("slope * ice", "nm", 0),
        ("slope * (t - ice)", "nm", 0.23),
        ("slope * (ice - t)", "nm", -0.23),
        ("per_c * t", "nm", 0.23),
        ("1 + alpha * t + beta * t^2", "1", 1 + 0.092 - 6e-7 * 529),
    ],
)
def test_what_has_one_meaning_is_converted(report_of, model, unit, value):
    found = report_of(model, unit, **VALUES)["y"].value
    assert found == approx(value, rel=1e-5, abs=0 if value else 1e-12)


@pytest.mark.parametrize(
    ("model", "unit"),
    [
        ("2 * a - b", "dBm"),
        ("a / 2 + b / 2", "dBm"),
        ("(a + b) / 2", "mW"),
        ("(a + b) * K / 2", "dBm"),
        ("(a + b) / 2.1", "dBm"),
        ("a + b", "mW"),
        ("a - b", "mW"),
        ("(a - b) / b", "%"),
        ("10 * lg((a - c) / (b - c))", "dB"),
        ("10 * lg(a)", "dBm"),
        ("a + 10 * lg(K)", "dB"),
        ("a * loss", "dBm"),
        ("exp(a)", "1"),
        ("10^a", "1"),
        ("max(a, loss)", "dBm"),
        ("a * K + loss", "dBm"),
        ("t / t0", "1"),
        ("ice / t0", "1"),
        ("t * K", "°C"),
        ("t / 2", "°C"),
        ("sqrt(t * t0)", "°C"),
        ("hypot(t, t0)", "°C"),
        ("slope * t", "nm"),
        ("heat * t", "J"),
        ("alpha * t", "1"),
        ("kB * (t + t0)", "J"),
        ("E / kV", "°C"),
    ],
)
def test_what_could_mean_two_things_is_refused(report_of, model, unit):
    with pytest.raises(Refused, match="the model of y"):
        report_of(model, unit, **VALUES)


def test_every_method_sees_the_converted_model(report_of):
    wide = {"value": "-10 dBm", "u": "2 dB"}
    report = report_of("a", "mW", a=wide, trials=200_000)
    sigma = 0.2 * math.log(10)  # the power is log-normal
    assert report["y"].u == approx(0.1 * sigma)
    assert report["y"].monte_carlo.value == approx(0.1 * math.exp(sigma**2 / 2), rel=0.005)
    assert "curvature in a" in report.warnings[0]


def test_the_manual_s_loss_fails_its_limit(report_of):
    limit = {"tolerance": {"upper": "0.5 dB"}}
    result = report_of("10 * lg(a / b)", "dB", measurand=limit, **VALUES)["y"]
    assert (result.u, result.verdict) == (approx(0.01 * math.sqrt(2)), "fail")


def chained(*measurands):
    listed = [dict(zip(("name", "unit", "model"), each, strict=True)) for each in measurands]
    inputs = {n: x if isinstance(x, dict) else {"value": x} for n, x in VALUES.items()}
    return budget({"measurand": listed, "inputs": inputs}).results[-1].value


def test_an_earlier_measurand_is_what_its_unit_says():
    level = ("L", "dBm", "10 * lg(a / dark) - 10 * lg(1000)")
    assert chained(level, ("y", "1", "L / b")) == approx(A_MW / B_MW)
    assert chained(("P", "mW", "a"), ("y", "mW", "P + P")) == approx(0.2)
    assert chained(("T", "°C", "t + ice"), ("y", "zJ", "kB * T")) == approx(K_B * 296.15e21)
    gaps = ("x", "dB", "a - c"), ("z", "dB", "b - c")
    assert chained(*gaps, ("y", "1", "x / z")) == approx(30 / 27)


def test_a_name_has_one_meaning():
    assert chained(("dark", "uW", "dark * K")) == approx(1.1)
    with pytest.raises(Refused, match="both an input and an earlier measurand"):
        chained(("dark", "uW", "dark * K"), ("y", "1", "dark / a"))
    with pytest.raises(Refused, match="must stand before"):
        chained(("y", "1", "2 * e"), ("e", "1", "K"))


@pytest.mark.parametrize(
    ("unit", "nominal", "tolerance", "limits"),
    [
        ("%", "5 %", "0.5 dB", (4.45625, 5.61009)),
        ("%", "5 %", "1 %", (4, 6)),
        ("ppm", "5 %", "1 %", (49500, 50500)),
        ("%", "0 %", "0.5 dB", (-10.8749, 12.2018)),
    ],
)
def test_a_tolerance_in_another_ratio_unit_is_relative(report_of, unit, nominal, tolerance, limits):
    keys = {"nominal": nominal, "tolerance": tolerance}
    result = report_of("x", unit, x=0.15, measurand=keys)["y"]
    assert (result.limits.lower, result.limits.upper) == approx(limits, rel=1e-5)
    assert result.verdict == "fail"


def test_so_is_an_uncertainty(report_of):
    assert report_of("x", "%", x={"value": "5 %", "u": "0.1 dB"})["y"].u == approx(0.116465)
    assert report_of("x", "ppm", x={"value": "20 ppm", "u": "10 %"})["y"].u == approx(2)
    for value, u in (("23 °C", "1 %"), ("0.2 dB/km", "0.01 dB")):
        with pytest.raises(Refused, match=r"inputs\.x"):
            report_of("x", x={"value": value, "u": u})


def test_limits_in_dbm_do_not_count_from_a_nominal_level(report_of):
    keys = {"nominal": "-10 dBm", "tolerance": {"lower": "-12 dBm"}}
    with pytest.raises(Refused, match="limits in dBm are levels"):
        report_of("x", "dBm", x="-15 dBm", measurand=keys)
