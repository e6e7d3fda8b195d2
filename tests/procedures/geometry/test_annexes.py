"""The worked examples of IEC 61745, through plans and tables as a user would type them."""

import cmath
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from procedures.geometry.budgets import budgeted, student
from procedures.geometry.concentricity_bias import circle_centre
from uncertainty.budget import Term

MEASUREMENT = """
[[procedure]]
name = "geometry-measurement"
readings = "items.csv"
edge = "50%"
fit = "Ellipse"
"""
BIAS = '[[procedure]]\nname = "{0}-bias"\nreadings = "{1}.csv"\n'
TABLE_G1 = [(0, 0.198, 326), (120, 0.238, 239), (240, 0.172, 122)]
TURNS = "rotation (deg),concentricity (um),angle (deg),s concentricity (um),n\n" + "".join(
    f"{turn},{size},{angle},{s},10\n"
    for (turn, size, angle), s in zip(TABLE_G1, (0.01, 0.02, 0.02), strict=True)
)
OVALS = "non-circularity (%),s non-circularity (%),n\n" + "".join(
    f"{percent},0.02,10\n" for percent in (0.30, 0.36, 0.42, 0.31, 0.35, 0.40)
)
FIBRE = (
    "diameter (um),s (um),non-circularity (%),s non-circularity (%),"
    "concentricity (um),angle (deg),s concentricity (um),n\n124.5,0.05,0.5,0.03,0.3,90,0.02,9\n"
)
TABLE_D1 = {
    2: (1.84, 14.0, None),
    3: (1.32, 4.53, None),
    4: (1.20, 3.31, 9.22),
    5: (1.14, 2.87, 6.62),
    6: (1.11, 2.65, 5.51),
    7: (1.09, 2.52, 4.90),
    8: (1.08, 2.43, 4.53),
    9: (1.07, 2.37, 4.28),
    10: (1.06, 2.32, 4.09),
    11: (1.05, 2.28, 3.96),
    12: (1.05, 2.25, 3.85),
    13: (1.04, 2.23, 3.76),
    14: (1.04, 2.21, 3.69),
    15: (1.04, 2.20, 3.64),
    16: (1.03, 2.18, 3.59),
    17: (1.03, 2.17, 3.54),
    18: (1.03, 2.16, 3.51),
    19: (1.03, 2.15, 3.48),
    20: (1.03, 2.14, 3.45),
    math.inf: (1, 2, 3),
}


def test_annex_c_and_e2_e3(typed, annex_plan):
    found = typed(annex_plan)
    assert found["geometry-scale-x"].value == approx(1.0011, abs=5e-5)
    assert found["geometry-scale-y"].value == approx(1.0061, abs=5e-5)
    scale, offset = found["geometry-scale"], found["geometry-offset"]
    assert scale.value == approx(1.003602, abs=5e-7)
    assert scale.u / scale.value == approx(5.750e-4, abs=5e-8)
    assert (offset.value, offset.u) == approx((0.4206, 0.0564), abs=5e-5)
    assert not found.last.departures


def test_e4_fibre(typed, annex_plan):
    plan = annex_plan + MEASUREMENT + 'operational.diameter = { u = "0.02 um" }'
    found = typed(plan, items="diameter (um),s (um),n\n124.50,0.05,10")["cladding-diameter"]
    assert found.value == approx(124.5 * 1.003602 + 0.4206, abs=1e-4)
    assert found.u == approx(0.0622, abs=5e-5)


def test_e4_from_the_printed_factors(typed):
    plan = MEASUREMENT + (
        'operational.diameter = { u = "0.02 um" }\n[procedure.factors]\nscale_x = 1.0036\n'
        'scale_y = 1.0036\nu_scale = "580 ppm"\noffset = "0.42 um"\nu_offset = "0.06 um"\n'
        'fibre_diameter = "125.64 um"\nedge = "50 %"\nfit = "ellipse"\ncertificate.number = "X"'
    )
    found = typed(plan, items="diameter (um),s (um),n\n124.50,0.05,10")["cladding-diameter"]
    assert round(found.u, 2) == 0.07
    assert found.value == approx(124.5 * 1.0036 + 0.42)


def test_e5_mask_takes_no_offset(typed, annex_plan):
    plan = annex_plan + MEASUREMENT + 'operational.spacing = { u = "0.007 um" }\n'
    plan += 'mask = { pattern = "dots", spacing = "125 um" }'
    found = typed(plan, items="x (um),y (um),s (um),n\n125.40,125.40,0.05,10")
    assert found["mask-spacing-x"].value == approx(125.4 * 125.6 / 125.46)
    assert found["mask-spacing-y"].value == approx(125.4 * 125.6 / 124.84)
    assert found["mask-spacing-x"].u == approx(0.0744, abs=5e-5)


def test_d22():
    terms = [Term("", u, dof=n - 1) for u, n in ((0.052, 8), (0.069, 12), (0.034, 9))]
    expanded = budgeted("", "", 0.0, "um", terms).U
    assert expanded == approx(0.2158, abs=3e-4)  # which comes from t rounded to two decimals


@pytest.mark.parametrize("n", TABLE_D1)
def test_table_d1(n):
    for deviations, printed in enumerate(TABLE_D1[n], start=1):
        if printed:
            assert float(f"{student(n - 1, deviations):.3g}") == printed


def test_g142_from_the_command_line(cli, tmp_path):
    rows = "".join(f"{size},{angle}\n" for _, size, angle in TABLE_G1)
    (tmp_path / "g1.csv").write_text("concentricity (um),angle (deg)\n" + rows)
    results = cli("evaluate", "concentricity-bias", "g1.csv", "--json").json["results"]
    assert [each["value"] for each in results] == approx([0.0413, -0.0184, -0.0370], abs=5e-5)


@given(
    st.complex_numbers(max_magnitude=1),
    st.floats(0.01, 1),
    st.floats(0, 360),
    st.integers(3, 8),
)
def test_a_circle_is_found_from_any_starting_angle(centre, radius, start, count):
    turns = (math.radians(start + 360 * i / count + 9 * i % 20) for i in range(count))
    assert circle_centre([centre + cmath.rect(radius, t) for t in turns]) == approx(
        centre, abs=1e-9
    )


def test_the_circle_needs_no_division_by_y3_less_y1():
    assert circle_centre([0.5 - 0.3j, 0.1 + 0.5j, -0.3 - 0.3j]) == approx(0.1)


def test_g1_adds_the_bias_and_g8_takes_it_out(typed, annex_plan):
    plan = annex_plan + BIAS.format("concentricity", "turns") + MEASUREMENT
    plan += 'operational.concentricity = { u = "0.01 um" }\n'
    u_bias = math.sqrt((0.01**2 + 2 * 0.02**2) / 3)
    root = math.sqrt(0.01**2 + 0.02**2 / 9 + u_bias**2)
    found = typed(plan, turns=TURNS, items=FIBRE)
    assert found["concentricity-bias"].u == approx(u_bias)
    assert found["concentricity-error"].value == approx(math.hypot(0.0184, 0.337), abs=1e-4)
    assert found["concentricity-error"].u == approx(root)
    found = typed(plan + "correct_concentricity = false", turns=TURNS, items=FIBRE)
    assert found["concentricity-error"].value == approx(0.3)
    assert found["concentricity-error"].u == approx(root + 0.0413, abs=5e-5)


def test_h1_with_method_a(typed, annex_plan):
    plan = annex_plan + BIAS.format("non-circularity", "ovals") + MEASUREMENT
    found = typed(plan, ovals=OVALS, items=FIBRE)
    bias = found["non-circularity-bias"]
    assert (bias.value, bias.u) == approx((0.0006, 0.0002 / math.sqrt(2)))
    assert found["cladding-non-circularity"].value == approx(0.005)
    assert found["cladding-non-circularity"].u == approx(math.hypot(0.0003 / 3, bias.u) + 0.0006)


def test_method_b(typed):
    plan = BIAS.format("non-circularity", "ovals") + 'calibrated_below = "0.05 %"'
    found = typed(plan, ovals="non-circularity (%)\n0.07\n0.08\n0.09")["non-circularity-bias"]
    assert (found.value, found.u) == approx((0.0013, 0.0006))
