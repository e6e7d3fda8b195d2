import pytest

PLAN = """
[[procedure]]
name = "meter-temperature"
temperatures = ["15 degC", "30 degC"]
wavelengths = ["1310 nm", "1550 nm"]
repeats = 2
"""


def test_germanium_has_the_articles_coefficients(simulated, example):
    bench = example("meter-temperature") + "ideal = true\n"
    run, _ = simulated(PLAN + 'soak = "1 h"\ntime_constant = "10 min"', bench)
    assert [each.value for each in run.results] == pytest.approx([-0.001, 0.005], abs=1e-4)


def test_the_lag_of_a_short_soak_is_in_the_budget(simulated, example):
    bench = example("meter-temperature") + "ideal = true\n"
    run, _ = simulated(PLAN + 'soak = "5 min"\ntime_constant = "10 min"', bench)
    result = run.result("meter-temperature", "1550 nm")
    assert 0.001 < 0.005 - result.value < result.U
    assert max(result.budget, key=lambda term: term.contribution).source.startswith("lag")


def test_the_coefficient_is_relative_to_the_reference_temperature(typed):
    rows = [
        f"{c},1550,{mw},{mw * 0.8 * (1 + 0.01 * (c - 23))}" for c, mw in ((10, 1), (30, 2), (40, 3))
    ]
    table = "\n".join(["temperature (degC),wavelength (nm),reference (mW),device (mW)", *rows])
    outcome = typed("meter-temperature", table, 'tolerance = "0.5 %/K"')
    (result,) = outcome.json["results"]
    assert (result["value"], result["unit"]) == (pytest.approx(0.01), "1/K")
    assert result["verdict"] == "fail"


def test_one_temperature_is_refused(typed):
    table = "temperature (degC),wavelength (nm),reference (mW),device (mW)\n" + "23,1550,1,1\n" * 3
    assert "three temperatures" in typed("meter-temperature", table).err


@pytest.mark.parametrize("holds", ['["meter"]', '["device", "meter"]'])
def test_the_device_alone_must_be_in_the_chamber(cli, files, example, holds):
    plan, bench = files(PLAN, example("meter-temperature").replace('["device"]', holds))
    outcome = cli("check", plan, "--bench", bench)
    assert outcome.status == 2
    assert "must hold device" in outcome.err
