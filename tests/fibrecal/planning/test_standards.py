"""The standards' certificates: in the budgets, at the start of a run, and in print."""

import math
import time
from datetime import date, datetime, timedelta

import pytest

import fibrecal
from fibrecal.planning.loading import load_job
from fibrecal.station.bench_source import open_bench
from sequencer.runner import Runner

BENCH = """
[instruments.laser]
model = "keysight-n777x"
address = "GPIB0::20::INSTR"
[instruments.wavemeter]  # not used, so it does not matter that it is overdue
model = "bristol-428"
address = "ASRL4::INSTR"
certificate = {{ number = "WM-1", due = 2001-01-01, expanded = "1 ppm" }}
[instruments.meter]
model = "keysight-n774x"
address = "GPIB0::22::INSTR"
{serial}
[instruments.meter.certificate]
number = "PM-1"
{certificate}
"""
LIVE = '[[procedure]]\nname = "insertion-loss"\ncount = 2'
TYPED = """
[certificate]
calibrated = 2024-01-01
[reference]
wavelength = "{wavelength}"
[[procedure]]
name = "osa-power-reference"
readings = "r.csv"
"""
BY_WAVELENGTH = """
date = 2020-01-01
drift = "0.15 %"
correction = { "1500 nm" = "1 %", "1600 nm" = "3 %" }
expanded = { "1500 nm" = "1 %", "1600 nm" = "2 %" }
chain = [{ description = "Cryogenic radiometer", number = "N-9", expanded = "0.02 %" }]
"""


def bench(due="2099-01-01", serial="", certificate='expanded = "1 %"'):
    return BENCH.format(serial=serial, certificate=f"due = {due}\n{certificate}")


@pytest.fixture
def compared(files):
    """Typed readings in which the OSA and the meter agree."""

    def evaluate(wavelength, **more):
        plan, path = files(TYPED.format(wavelength=wavelength), bench(**more))
        (plan.parent / "r.csv").write_text("reference (mW),osa (mW)\n" + "0.2,0.2\n" * 10)
        return fibrecal.evaluate(plan, plan.parent / "run", bench=path)

    return evaluate


def test_correction_uncertainty_and_drift_enter_the_budget(compared, forms):
    run = compared("1525 nm", certificate=BY_WAVELENGTH)
    result = run.results[0]
    terms = {term.source: term.u for term in result.budget}
    assert result.value == pytest.approx(1 / 1.015 - 1)
    assert terms["meter calibration"] == pytest.approx(0.0125 / 2)
    assert terms["meter drift since calibration"] == pytest.approx(4 * 0.0015 / math.sqrt(3))
    read = forms(run, ["html", "dcc"])
    assert read.lacking("Cryogenic radiometer") == read.lacking("PM-1") == []
    assert "WM-1" not in read.text("html")


def test_a_wavelength_meter_s_correction_and_drift_enter_too(files):
    certificate = (
        'date = 2020-01-01, expanded = "1 ppm", drift = "0.5 ppm", '
        'correction = { "1500 nm" = "0.002 nm", "1600 nm" = "0.006 nm" }'
    )
    plan, path = files(
        TYPED.format(wavelength="1550 nm").replace("power", "wavelength"),
        bench().replace('due = 2001-01-01, expanded = "1 ppm"', certificate),
    )
    (plan.parent / "r.csv").write_text("reference (nm),osa (nm)\n" + "1550,1550\n" * 10)
    result = fibrecal.evaluate(plan, bench=path).results[0]
    assert result.value == pytest.approx(-0.004)
    ageing = pytest.approx(4 * 0.5e-6 * 1550 / math.sqrt(3), rel=1e-4)
    assert ageing in [term.u for term in result.budget]


def test_a_certificate_is_never_extrapolated(compared):
    with pytest.raises(fibrecal.Refused, match="not extrapolated to 1601 nm"):
        compared("1601 nm", certificate=BY_WAVELENGTH)


def test_typed_readings_print_a_standard_that_was_overdue_on_their_day(compared, forms):
    assert "overdue" not in forms(compared("1550 nm", due="2024-01-01"), ["html"]).text("html")
    assert "overdue" in forms(compared("1550 nm", due="2023-12-31"), ["html"]).text("html")


def test_a_corrected_bench_file_or_date_amends_the_results(compared, files, cli):
    run = compared("1525 nm")
    _, corrected = files("", bench(certificate=BY_WAVELENGTH))
    assert cli("amend", run.folder, "--bench", corrected).status == 0
    assert cli("amend", run.folder, "--set", "certificate.calibrated=2028-01-01").status == 0
    result = fibrecal.open_run(run.folder).results[0]
    assert result.value == pytest.approx(1 / 1.015 - 1)
    assert pytest.approx(8 * 0.0015 / math.sqrt(3)) in [term.u for term in result.budget]
    assert cli("verify", run.folder).status == 0


def test_an_overdue_standard_stops_check_and_run_unless_overridden(files, cli, forms, tmp_path):
    plan, path = files(LIVE, bench(due=date.today() - timedelta(days=2)))
    start = ("run", plan, "--bench", path, "--simulate", "--out", "out")
    for arguments in (("check", plan, "--bench", path), start, (*start, "--override", " ")):
        outcome = cli(*arguments)
        assert (outcome.status, "PM-1" in outcome.err, "WM-1" in outcome.err) == (2, True, False)
    assert not (tmp_path / "out").exists()
    assert (
        "Checked in house"
        in cli("check", plan, "--bench", path, "--override", "Checked in house").out
    )
    assert cli(*start, "--override", "Checked in house").status == 0
    read = forms(fibrecal.open_run("out"), ["html", "dcc", "xlsx"])
    assert read.lacking("Overridden, with the reason: Checked in house") == []


def test_a_standard_that_falls_due_during_the_run_stops_it(files):
    job = load_job(*files(LIVE, bench(due="2090-05-01")))
    assert job.check_standards(datetime(2090, 5, 1, 12).timestamp()) == []
    with pytest.raises(fibrecal.Refused, match="falls due on 2090-05-01, before the run ends"):
        job.check_standards(datetime(2090, 5, 1, 23, 59, 30).timestamp())


def test_the_device_s_own_certificate_may_be_overdue(files):
    plan = 'device.instrument = "meter"\n' + LIVE
    assert fibrecal.check(*files(plan, bench(due="2001-01-01"))).steps


def test_another_serial_number_stops_the_run_unless_overridden(files, cli, tmp_path):
    plan, path = files(LIVE, bench(serial='serial = "SIM-other"'))
    start = ("run", plan, "--bench", path, "--simulate", "--out", "out")
    outcome = cli(*start)
    assert (outcome.status, "not SIM-other as declared" in outcome.err) == (2, True)
    assert cli(*start, "--override", "New mainframe").status == 0
    page = (tmp_path / "out/certificate.html").read_text(encoding="utf-8")
    assert "as declared. Overridden, with the reason: New mainframe" in page


def test_check_connect_compares_serial_numbers(files, cli):
    plan, path = files(LIVE, bench(serial='serial = "MY123"'))
    job = load_job(plan, path)
    with open_bench(job.bench, simulate=True, seed=1) as bench_source:
        text = path.read_text()
        for name, instrument in job.bench.bench.instruments.items():
            text = text.replace(
                instrument.declared.address, bench_source.rack.servers[name].address
            )
        path.write_text(text)
        outcome = cli("check", plan, "--bench", path, "--connect")
    assert (outcome.status, "not MY123" in outcome.err) == (2, True)


def test_resume_checks_again_and_the_interruption_is_printed(files, cli, monkeypatch, tmp_path):
    due = date.today() + timedelta(days=2)
    plan, path = files(LIVE, bench(due=due))

    def stop(runner, days):
        runner._session.clock.sleep(days * 86400)
        raise fibrecal.Stopped("The run was aborted.")

    with monkeypatch.context() as patch:
        patch.setattr(Runner, "run", lambda runner: stop(runner, 5))
        assert cli("run", plan, "--bench", path, "--simulate", "--out", "out").status == 3
        assert fibrecal.open_run("out").ended > time.time() + 4 * 86400
        outcome = cli("resume", "out")
        assert (outcome.status, f"due on {due}" in outcome.err) == (2, True)
        assert cli("resume", "out", "--override", "Recalibration booked").status == 3
    assert cli("resume", "out").status == 0
    page = (tmp_path / "out/certificate.html").read_text(encoding="utf-8")
    assert "Recalibration booked" in page
    assert "The run was interrupted after" in page
