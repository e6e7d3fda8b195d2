"""The manual model: an operator sets the instrument and types its readings."""

import tomllib

import pytest
import tomli_w

from drivers.errors import DoubtfulReading
from drivers.request import Request
from fibrecal import catalogue
from fibrecal.config.bench_file import read_bench
from fibrecal.formats.inputs import Inputs
from procedures.control.operator import carry_out

POWER = Request("Type the power that meter shows", {}, "W", (-1e-6, 10))
WAVELENGTH = Request("Type the wavelength", {}, "nm", (1549, 1551))
PLAN = """
[[procedure]]
name = "osa-power-wavelength"
wavelengths = ["1530 nm", "1550 nm", "1570 nm"]
"""


def by_hand(bench, *names):
    """The bench's text, with these instruments or else all of them made manual."""
    table = tomllib.loads(bench)
    for name, keys in table["instruments"].items():
        if name in names or not names:
            driver = catalogue.drivers()[keys["model"]]
            for key in (*driver.Options.model_fields, "address"):
                keys.pop(key, None)
            keys["model"] = "manual"
    return tomli_w.dumps(table)


def typing(request, *answers, expected_dbm=None):
    asked = []

    def ask(prompt):
        asked.append(prompt.text)
        return answers[len(asked) - 1]

    return carry_out(request, ask, expected_dbm), asked


def test_a_mistyped_reading_is_asked_again():
    reading, asked = typing(POWER, "0.2", "o.2 mW", "0.2 MW", "0.2 nm", "20 W", "0,200 mW")
    assert reading == pytest.approx(2e-4)
    assert "0.2 has no unit" in asked[1]
    assert "MW is not mW" in asked[3]
    assert "outside" in asked[5]


def test_the_unit_may_be_left_out_where_the_prompt_names_it():
    reading, asked = typing(WAVELENGTH, "155.01", "1550.1")
    assert (reading, asked[0]) == (1550.1, "Type the wavelength, in nm.")


def test_a_power_far_from_the_level_sent_is_typed_twice():
    reading, asked = typing(POWER, "10 dBm", "−10 dBm", expected_dbm=-10)
    assert reading == pytest.approx(1e-4)
    assert "far from" in asked[1]
    assert typing(POWER, "-30 dBm", "-30 dBm", expected_dbm=-10)[0] == pytest.approx(1e-6)


def test_asking_ends_when_there_is_no_reading():
    with pytest.raises(DoubtfulReading, match="no usable reading"):
        typing(POWER, *["over range"] * 10)


def test_the_kind_comes_from_a_key_or_the_name(cli, files):
    text = '[instruments.old-meter]\nmodel = "manual"\n[instruments.x]\nmodel = "manual"\n'
    bench = read_bench(Inputs("bench", "bench.toml", f'{text}kind = "osa"'.encode())).bench
    assert [each.kind for each in bench.instruments.values()] == ["meter", "osa"]
    plan, unclear = files(PLAN, text)
    assert "instruments.x: a manual instrument needs a `kind`" in (
        cli("check", plan, "--bench", unclear).err
    )


def test_it_stands_in_for_every_kind_that_has_a_remote_port():
    kinds = {driver.kind for driver in catalogue.drivers().values() if driver.has_link}
    manual = catalogue.drivers()["manual"]
    assert {manual.variant({"kind": kind}).kind for kind in kinds} == kinds


def test_a_bench_worked_wholly_by_hand_recovers_the_truth(simulated, osa_bench):
    run, truth = simulated(PLAN, by_hand(osa_bench))
    points = [result for result in run.results if result.is_point]
    assert len(points) == 3
    for point in points:
        true = truth.part("osa").power_deviation(point.at["wavelength_nm"], -7)
        assert point.value == pytest.approx(true, abs=point.U)
        assert point.U < 0.05
    assert not truth.part("laser").is_on


def test_it_cannot_run_headless(cli, files, osa_bench):
    plan, bench = files(PLAN, by_hand(osa_bench, "meter"))
    done = cli("run", plan, "--bench", bench, "--simulate", "--headless")
    assert done.status == 2
    assert "needs an operator" in done.err
