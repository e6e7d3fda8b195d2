"""A specification's limits, worked out by hand for each point."""

from pathlib import Path

import pytest

import fibrecal

METER = """
model = "Example PM-1"
source = "Data sheet, revision B"
[[limit]]
procedure = "meter-calibration"
wavelengths = ["1260 nm", "1570 nm"]
tolerance = "5 %"
plus = "100 pW"
[[limit]]
procedure = "meter-calibration"
wavelengths = ["1570 nm", "1650 nm"]
tolerance = "7 %"
[[limit]]
procedure = "meter-linearity"
levels = ["-50 dBm", "0 dBm"]
tolerance = "0.05 dB"
"""
OTHER = METER.replace("PM-1", "PM-2").replace("5 %", "1 %")


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")


def calibrated(points, device='specification = "meter.toml"', own=""):
    """Each point is a wavelength, a true power in nW, and the device's error."""
    rows = [
        f"{nm},{nw},{nw * (1 + error + noise)}"
        for nm, nw, error in points
        for noise in (-1e-5, 0, 1e-5)
    ]
    write("table.csv", "\n".join(["wavelength (nm),reference (nW),device (nW)", *rows]))
    procedure = f'[[procedure]]\nname = "meter-calibration"\nreadings = "table.csv"\n{own}'
    write("plan.toml", f"[device]\n{device}\n{procedure}")
    return fibrecal.evaluate("plan.toml")


@pytest.fixture(autouse=True)
def _specifications(_in_a_scratch_folder):
    write("meter.toml", METER)
    write("models/one.toml", METER)
    write("models/two.TOML", OTHER)


def verdicts(run):
    return {each.item: each.verdict for each in run.results if each.name == "meter-calibration"}


@pytest.mark.parametrize(
    ("nm", "nw", "limit"),
    [(1310, 1e5, 0.05), (1310, 10, 0.06), (1310, 1, 0.15), (1625, 1, 0.07), (1570, 1e5, 0.05)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_limit_follows_wavelength_and_level_and_the_tighter_holds(nm, nw, limit, sign):
    assert calibrated([(nm, nw, sign * (limit - 0.001))]).verdict == "pass"
    assert calibrated([(nm, nw, sign * (limit + 0.001))]).verdict == "fail"


def test_a_point_that_no_limit_covers_is_said_to_be_not_judged():
    run = calibrated([(850, 1e5, 0.5), (1310, 1e5, 0.01)])
    assert verdicts(run) == {"850 nm": None, "1310 nm": "pass"}
    page = (run.folder / "certificate.html").read_text(encoding="utf-8")
    assert "Data sheet, revision B" in page
    assert "covers them: 850 nm." in page


@pytest.mark.parametrize(("model", "is_told"), [("PM-1", False), ("Example PM-2", True)])
def test_another_models_limits_are_a_departure(model, is_told):
    run = calibrated([(1310, 1e5, 0)], f'specification = "meter.toml"\nmodel = "{model}"')
    assert any("for the Example PM-1, but" in e for e in run.circumstances.departures) == is_told


def test_the_absolute_part_may_be_a_level():
    write("meter.toml", METER.replace("100 pW", "-70 dBm"))
    assert verdicts(calibrated([(1310, 1, 0.14), (1550, 1, 0.16)])) == {
        "1310 nm": "pass",
        "1550 nm": "fail",
    }


def test_the_plans_own_tolerance_comes_first():
    run = calibrated([(850, 1e5, 0.09), (1310, 1e5, 0.09)], own='tolerance = "10 %"')
    assert set(verdicts(run).values()) == {"pass"}
    assert not any("specification" in note for note in run.sections[0].evaluation.notes)


@pytest.mark.parametrize(("model", "verdict"), [("example pm1", "pass"), ("Example PM-2", "fail")])
def test_a_folder_is_searched_for_the_model_and_the_run_keeps_it(cli, model, verdict):
    run = calibrated([(1310, 1e5, 0.03)], f'specification = "models"\nmodel = "{model}"')
    for file in Path("models").iterdir():
        file.unlink()
    assert run.verdict == verdict
    assert cli("verify", str(run.folder)).status == 0


def test_a_connected_device_chooses_its_own_file(simulated, osa_bench):
    limit = 'source = "s"\n[[limit]]\nprocedure = "osa-power-reference"\ntolerance = "1 ppm"'
    plan = '[device]\nspecification = "../models"\n[[procedure]]\nname = "osa-power-reference"'
    with pytest.raises(fibrecal.Refused, match="no file for this device: unknown model 'AQ6370"):
        simulated(plan, osa_bench)
    write("models/osa.toml", f'model = "AQ6370D"\n{limit}')
    assert simulated(plan, osa_bench)[0].verdict == "fail"


def test_linearity_is_judged_only_at_the_levels_that_are_specified():
    rows = [f"{dbm},{dbm + off}" for dbm, off in [(5, 0.3), (0, 0.04), (-10, 0), (-50, -0.06)]]
    write("table.csv", "\n".join(["reference (dBm),device (dBm)", *rows]))
    procedure = 'name = "meter-linearity"\nreadings = "table.csv"\nreference_level = "-10 dBm"'
    write("plan.toml", f'[device]\nspecification = "meter.toml"\n[[procedure]]\n{procedure}')
    run = fibrecal.evaluate("plan.toml")
    assert [each.verdict for each in run.results] == ["fail", None, "pass", "pass", "fail"]


@pytest.mark.parametrize(
    ("device", "change", "said"),
    [
        ('specification = "models"', None, "give device.model"),
        ('specification = "models"\nmodel = "PM-9"', None, "no file for this device"),
        ('specification = "absent.toml"', None, "cannot be read"),
        ('specification = "meter.toml"', ("meter-linearity", "meter-linear"), "did you mean"),
        ('specification = "meter.toml"', ("7 %", "7 nm"), "limit 2"),
        ('specification = "meter.toml"', ("100 pW", "-100 pW"), "cannot be negative"),
        ('specification = "meter.toml"', ("100 pW", "1 nm"), "limit 1"),
        ('specification = "meter.toml"', ("source =", "sorce ="), "did you mean 'source'"),
    ],
)
def test_a_faulty_specification_is_refused(device, change, said):
    write("meter.toml", METER.replace(*change) if change else METER)
    with pytest.raises(fibrecal.Refused, match=said):
        calibrated([(1310, 1e5, 0.0)], device)
