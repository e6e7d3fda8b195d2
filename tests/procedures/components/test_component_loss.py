import math

import numpy as np
import pytest
from pytest import approx

from fibrecal import Refused

NAME = "component-loss"
HEADER = "wavelength (nm),state,input (uW),output (uW)\n"


def rows(nm, outputs, states="HVDR"):
    return "".join(f"{nm},{s},100.000,{uw:.6f}\n" for s, uw in zip(states, outputs, strict=True))


def test_the_mueller_method_worked_by_hand(from_table):
    # m1 = 0.5, and m2, m3, m4 = 0.02, 0.01, -0.02, so T is 0.5 ± 0.03.
    loss, pdl = from_table(NAME, HEADER + rows(1550, (52, 48, 51, 48))).results
    assert (loss.name, loss.value) == (NAME, approx(3.0103, abs=1e-4))
    assert (pdl.name, pdl.value) == ("component-pdl", approx(10 * math.log10(53 / 47)))


def test_a_scan_worked_by_hand(from_table):
    loss, pdl = from_table(NAME, HEADER + rows(1550, (50, 53, 49, 47), "1234")).results
    assert (loss.value, pdl.value) == approx((3.0103, 10 * math.log10(53 / 47)), abs=1e-4)


def test_a_missing_state_is_refused(from_table):
    with pytest.raises(Refused, match="needs the states H, V, D and R"):
        from_table(NAME, HEADER + rows(1550, (52, 48, 51), "HVD"))


def plate(axis_deg, retardance_deg):
    """Its Jones matrix."""
    c, s = math.cos(math.radians(axis_deg)), math.sin(math.radians(axis_deg))
    turn = np.array([[c, s], [-s, c]])
    return turn.T @ np.diag([1, np.exp(1j * math.radians(retardance_deg))]) @ turn


def test_plates_away_from_their_design_wavelength_are_corrected_for(from_table):
    scale, part = 1540 / 1310, np.diag([0.6**0.5, 0.4**0.5]) @ plate(20, 0) @ plate(35, 70)
    outputs = [
        100
        * np.linalg.norm(part @ plate(half, 180 * scale) @ plate(quarter, 90 * scale) @ [1, 0]) ** 2
        for quarter, half in ((0, 0), (0, 45), (0, 22.5), (45, 22.5))
    ]
    table, true = HEADER + rows(1310, outputs), (-10 * math.log10(0.5), 10 * math.log10(1.5))
    corrected = from_table(NAME, table, design_wavelength="1540 nm").results
    assert [each.value for each in corrected] == approx(true, abs=1e-5)
    assert abs(from_table(NAME, table).results[1].value - true[1]) > 0.1


@pytest.mark.parametrize(
    ("keys", "controller"),
    [({}, "keysight-8169a"), ({"polarization": "scan"}, "keysight-8169a"), ({}, "keysight-11896a")],
)
def test_a_strong_dependence_far_from_the_design_wavelength(
    job_of, example_bench, against_truth, keys, controller
):
    bench = example_bench("component")
    bench["instruments"]["polarization"]["model"] = controller
    bench["simulation"] = {"component": {"pdl": "1 dB"}}
    plan = {"name": NAME, "wavelengths": ["1460 nm"], "repeats": 2, **keys}
    (pdl,) = against_truth(job_of(bench, plan))["component-pdl"]
    assert pdl.expanded < 0.1


def test_without_a_controller_there_is_only_the_loss(job_of, example_bench, against_truth):
    bench = example_bench("component", polarization=None)
    assert against_truth(job_of(bench, {"name": NAME})).keys() == {NAME}
    with pytest.raises(Refused, match="no polarization controller"):
        job_of(bench, {"name": NAME, "polarization": "mueller"})
