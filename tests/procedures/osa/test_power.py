"""The displayed power level and the resolution bandwidth."""

import math

import pytest

from procedures.osa.comparison import sphere
from simulators.light import dot, linear, rotated

MUELLER = 'power-polarization\nmethod = "mueller"\nlabel = "Mueller"'


def swing(run, label=None):
    item = ", ".join(filter(None, (label, "1550 nm, highest")))
    return run.result("osa-power-polarization-point", item)


def test_each_power_sweep_recovers_the_hidden_errors(simulated, plan_of, bench_of):
    plan = plan_of("power-linearity", 'power-wavelength\nwavelengths = ["1500 nm", "1600 nm"]')
    errors = {"power_offset": "3 %", "power_slope": "0.04 %/nm", "non_linearity": "1 %"}
    run, _ = simulated(plan, bench_of(ideal=True, **errors))
    at_1600 = run.result("osa-power-wavelength-point", "1600 nm")
    assert at_1600.value == pytest.approx(1.03 * 1.02 - 1, abs=0.004)
    assert run.result("osa-power-linearity-point", "-40 dBm").value == pytest.approx(
        -0.033, abs=0.005
    )
    reference = run.result("osa-power-linearity-point", "-7 dBm")
    assert (reference.value, reference.at["by_definition"]) == (0, True)


def test_a_level_at_one_detectors_limit_reaches_both_alike(simulated, plan_of, bench_of):
    bench = bench_of(ideal=True, without=["polarization"]).replace('"10 dBm"', '"-7 dBm"')
    run, _ = simulated(plan_of("power-reference"), bench)
    assert run.result("osa-power-reference").value == pytest.approx(0, abs=0.003)


def test_the_states_of_a_scan_cover_the_sphere():
    def stokes(azimuth, ellipticity):
        return rotated(linear(azimuth), linear(azimuth - 45), 2 * ellipticity)

    states = [stokes(*state) for state in sphere(40)]
    assert min(max(dot(stokes(*axis), state) for state in states) for axis in sphere(999)) > 0.9


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_mueller_method_agrees_with_the_scan(simulated, plan_of, bench_of, seed):
    plan = plan_of(MUELLER, "power-polarization")
    run, _ = simulated(plan, bench_of("osa-mueller", polarization="5 %"), seed)
    mueller, scan = swing(run, "Mueller"), swing(run)
    assert mueller.value == pytest.approx(0.05, abs=mueller.U)
    assert scan.value == pytest.approx(0.05, abs=scan.U)
    assert mueller.value == pytest.approx(scan.value, rel=0.08)
    assert "retardance of the controller" in [term.source for term in mueller.budget]
    assert run.result("osa-power-polarization").value == 0


def test_the_controllers_own_loss_is_not_blamed_on_the_osa(simulated, plan_of, bench_of):
    bench = bench_of(ideal=True) + '[simulation.polarization]\nloss_variation = "5 %"\n'
    run, _ = simulated(plan_of(MUELLER, "power-polarization"), bench)
    assert max(swing(run).value, swing(run, "Mueller").value) < 0.0015


def test_paddles_can_scan_but_cannot_take_the_mueller_method(simulated, refusal, plan_of, bench_of):
    bench = bench_of(polarization="5 %").replace("keysight-8169a", "keysight-11896a")
    assert "needs known states" in refusal(plan_of(MUELLER), bench)
    found = swing(simulated(plan_of("power-polarization"), bench)[0])
    assert found.value == pytest.approx(0.05, abs=found.U)
    assert found.U < 0.008


def test_typed_mueller_states(typed):
    rows = "wavelength (nm),osa (mW)\n1550,1.02\n1550,0.98\n1550,1.03\n"
    assert "rows in fours" in typed("power-polarization", rows, "method=mueller").err
    results = typed("power-polarization", rows + "1550,0.94\n", "method=mueller").json["results"]
    assert results[1]["value"] == pytest.approx(0.07)  # √(2² + 3² + 6²) %


@pytest.mark.parametrize(
    "model", ["yokogawa-aq6370", "anritsu-ms9740", "agilent-86140", "ando-aq6317"]
)
def test_resolution_on_each_osa(simulated, plan_of, bench_of, errors_over_expanded, model):
    bench = bench_of(resolution_error="8 %", resolution_ripple="0 %")
    bench = bench.replace("yokogawa-aq6370", model)
    run, truth = simulated(plan_of('resolution\nresolutions = ["0.1 nm", "1 nm"]'), bench)
    assert run.result("osa-resolution", "1 nm").value == pytest.approx(0.08, abs=0.003)
    assert max(errors_over_expanded(run, truth, "osa-resolution")) < 1.5


def test_dither_averages_out_an_error_of_the_span(simulated, plan_of, bench_of):
    still = (
        f'resolution\nlabel = "{nm}"\nwavelength = "{nm} nm"\ndither = "0 nm"'
        for nm in (1550.0, 1550.1, 1550.2)
    )
    plan = plan_of(*still, 'resolution\ndither = "1 nm"')
    run, _ = simulated(plan, bench_of(ideal=True, resolution_ripple="5 %"))
    assert max(abs(each.value) for each in run.results if each.name == "osa-resolution") > 0.03
    assert abs(run.result("osa-resolution").value) < 0.01


def test_typed_widths(typed):
    outcome = typed("resolution", "setting (nm),width (pm)\n0.1,104\n0.1,106\n")
    [result] = outcome.json["results"]
    assert (result["value"], result["u"]) == pytest.approx((0.05, math.hypot(0.01, 0.005 / 3**0.5)))
    assert "only one" in typed("resolution", "setting (nm),width (nm)\n0.1,0.1\n").err
