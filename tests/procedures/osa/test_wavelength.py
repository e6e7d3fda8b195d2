"""The wavelength scale, in each of the three set-ups."""

import csv

import numpy as np
import pytest

from fibrecal import Stopped
from procedures.equipment import line_tables
from procedures.errors import ReadingsError
from procedures.methods import spectrum
from procedures.osa.absorption import match

ACETYLENE_NM = np.array([nm for _, nm, _ in line_tables.ACETYLENE])
POINT = "osa-wavelength-dependence-point"


def test_a_laser_is_measured_by_the_wavelength_meter(simulated, plan_of, bench_of):
    bench = bench_of(ideal=True, wavelength_offset="0.1234 nm", wavelength_slope="200 ppm")
    bench += '[simulation.laser]\nwavelength_offset = "0.3 nm"\n'
    dependence = 'wavelength-dependence\nwavelengths = ["1500 nm", "1600 nm"]'
    run, _ = simulated(plan_of("wavelength-reference", dependence), bench)
    assert run.result("osa-wavelength-reference").value == pytest.approx(0.1234, abs=5e-4)
    assert run.result(POINT, "1600 nm").value == pytest.approx(0.1334, abs=5e-4)


def test_a_gas_laser_beside_the_tunable_one(simulated, plan_of, bench_of):
    bench = bench_of(ideal=True, wavelength_offset="-0.2 nm") + (
        '[instruments.hene]\nmodel = "fixed-source"\nwavelengths = "1523.488 nm"\n'
        'expanded = "1 pm"\nlevel = "-10 dBm"\n'
    )
    plan = plan_of('wavelength-reference\nsource = "hene"', 'wavelength-reference\nlabel = "laser"')
    run, _ = simulated(plan, bench)
    result = run.result("osa-wavelength-reference")
    assert (result.value, result.at["wavelength_nm"]) == pytest.approx((-0.2, 1523.488), abs=5e-4)
    assert {term.source: term.u for term in result.budget}["lines of hene"] == 0.0005
    assert run.result("osa-wavelength-reference", "laser").value == pytest.approx(-0.2, abs=5e-4)


def test_a_lamps_lines_with_close_neighbours_are_left_out(
    simulated, plan_of, bench_of, errors_over_expanded
):
    bench = bench_of("osa-lamp").replace('lamp = "krypton"', 'lamp = "neon"')
    run, truth = simulated(plan_of("wavelength-dependence\nrepeats = 2"), bench)
    items = [each.item for each in run.results if each.name == POINT]
    assert "1523.4877 nm" in items
    assert not [item for item in items if item.startswith(("1152", "1179"))]
    assert max(errors_over_expanded(run, truth, POINT)) < 2


def test_a_dark_lamp_gives_no_number(simulated, plan_of, bench_of):
    bench = bench_of("osa-lamp") + '[simulation.lamp]\nlevel = "-120 dBm"\n'
    with pytest.raises(Stopped, match="no whole line"):
        simulated(plan_of("wavelength-reference"), bench)


@pytest.mark.parametrize(
    ("gas", "offset_nm", "settings"),
    [("hcn", 0.37, ""), ("acetylene", -0.28, ""), ("acetylene", 1.1, "points = 1001")],
)
def test_a_gas_cells_lines_are_matched_by_their_pattern(
    simulated, plan_of, bench_of, gas, offset_nm, settings
):
    bench = bench_of("osa-gas-cell", ideal=True, wavelength_offset=f"{offset_nm} nm")
    plan = plan_of(f"wavelength-dependence\nrepeats = 2\n{settings}")
    run, _ = simulated(plan, bench.replace('gas = "hcn"', f'gas = "{gas}"'))
    values = [each.value for each in run.results if each.name == POINT]
    assert len(values) > 40
    assert values == pytest.approx([offset_nm] * len(values), abs=0.003)


def test_a_cell_with_a_certificate_of_its_own(simulated, plan_of, bench_of):
    listed = ", ".join(f'"{nm} nm"' for nm in ACETYLENE_NM[::4])
    bench = bench_of("osa-gas-cell", ideal=True, wavelength_offset="0.9 nm")
    bench = bench.replace('gas = "hcn"', f"wavelengths = [{listed}]")
    bench = bench.replace('pressure = "3.3 kPa"', 'expanded = "0.6 pm"')
    result = simulated(plan_of("wavelength-reference"), bench)[0].result("osa-wavelength-reference")
    assert result.value == pytest.approx(0.9, abs=0.001)
    assert result.at["wavelength_nm"] == ACETYLENE_NM[::4][-1]


@pytest.mark.parametrize("offset_nm", np.arange(-1.8, 1.9, 0.31))
@pytest.mark.parametrize("listed", [slice(None), slice(None, None, 4), slice(31, 45)])
def test_lines_are_never_taken_for_their_neighbours(offset_nm, listed):
    random = np.random.default_rng(1)
    shown = ACETYLENE_NM + offset_nm + 3e-4 * (ACETYLENE_NM - 1525) + random.normal(0, 0.002, 56)
    seen = np.sort([*shown[random.random(56) > 0.15], 1518.0, 1533.1])  # some missed, two stray
    table = ACETYLENE_NM[listed]
    found = match(seen, table, 0.1)
    assert len(found) >= 0.6 * len(table)
    assert all(abs(nm - table[line] - offset_nm) < 0.03 for line, nm in found.items())


@pytest.mark.parametrize(
    ("shown", "table", "why"),
    [
        (1530.2 + 0.4 * np.arange(30), 1530 + 0.4 * np.arange(30), "more than one way"),
        (ACETYLENE_NM + 3.0, ACETYLENE_NM, "fit the cell's table within"),
        ([nm for _, nm, _ in line_tables.HYDROGEN_CYANIDE], ACETYLENE_NM, "Check its `gas`"),
    ],
)
def test_lines_that_cannot_be_told_are_refused(shown, table, why):
    with pytest.raises(ReadingsError, match=why):
        match(shown, table, 0.1)


@pytest.mark.parametrize("share", [0.0, 0.13, 0.5, 0.77])
def test_the_centre_is_found_between_samples(share):
    nm = 1549 + 0.01 * np.arange(201)  # the coarsest that equation 39 allows at 0.1 nm
    true_nm = 1550 + 0.01 * share
    powers = np.exp2(-(((nm - true_nm) / 0.05) ** 2))
    assert spectrum.line_centre_nm(nm, powers, 10) == pytest.approx(true_nm, abs=1e-4)


@pytest.mark.parametrize(
    ("example", "procedure", "why"),
    [
        ("osa", 'wavelength-reference\nspan = "10 nm"\npoints = 1000', "equation 39"),
        ("osa", 'wavelength-reference\nsource = "lazer"', "did you mean 'laser'"),
        ("osa", "wavelength-dependence", "two or more"),
        ("osa-mueller", "wavelength-reference", "nothing tells the laser's true wavelength"),
        ("osa-lamp", 'wavelength-dependence\nwavelengths = ["1318 nm", "1550 nm"]', "1537.624"),
        ("osa-lamp", 'resolution\ndither = "1 nm"', "only a tunable laser"),
        ("osa-gas-cell", 'wavelength-reference\nresolution = "0.5 nm"', "blends the lines"),
        ("osa-gas-cell", "resolution", "needs a single line"),
    ],
)
def test_refusals(refusal, plan_of, bench_of, example, procedure, why):
    assert why in refusal(plan_of(procedure), bench_of(example))


def test_the_line_tables_are_the_published_ones(shared):
    def rows(name):
        return list(csv.reader((shared / "lines" / name).read_text("utf-8").splitlines()))[1:]

    for name, table in (
        ("acetylene_12c2h2.csv", line_tables.ACETYLENE),
        ("hcn_h13c14n.csv", line_tables.HYDROGEN_CYANIDE),
    ):
        assert list(table) == [(row[0], float(row[1]), float(row[2])) for row in rows(name)]
    lamps_nm = [nm for lamp in line_tables.LAMPS_NM.values() for nm in lamp]
    assert lamps_nm == [float(row[1]) for row in rows("noble_gas_nir.csv")]
