"""A calibration from plan to certificate, and what is refused before it starts."""

import json
import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import fibrecal
from fibrecal.config.bench_file import read_bench
from fibrecal.formats.inputs import Inputs
from fibrecal.station.bench_source import simulated_rack
from sequencer.clock import RealClock

REFERENCE = '[[procedure]]\nname = "osa-power-reference"\n'
SMALL_BENCH = """
[instruments.laser]
model = "keysight-n777x"
address = "{laser}"
[instruments.meter]
model = "keysight-n774x"
address = "{meter}"
"""
CONNECTORS = '[[procedure]]\nname = "insertion-loss"\ncount = 2\nuncertainty.mating = "0.05 dB"\n'
UNUSED = {"laser": "GPIB0::20::INSTR", "meter": "GPIB0::22::INSTR"}


def without(bench, *names):
    for name in names:
        bench = re.sub(rf"(?ms)^\[instruments\.{name}[].].*?(?=^\[)", "", bench)
    return bench


def assert_refused(outcome, *words):
    assert outcome.status == 2
    assert outcome.out == ""
    assert len(outcome.err.strip().splitlines()) == 1
    for word in words:
        assert word in outcome.err
    assert not Path("run").exists()


@contextmanager
def small_rack():
    text = SMALL_BENCH.format(**UNUSED)
    with simulated_rack(read_bench(Inputs("bench", "b", text.encode())), RealClock(), 1) as rack:
        yield rack


def test_an_ideal_bench_gives_back_the_offset_that_was_set(shared, simulated):
    bench = (shared / "examples/bench/bench.toml").read_text(encoding="utf-8")
    run, _ = simulated(REFERENCE, bench.replace("ideal = false", "ideal = true"))
    # What remains is the switch's repeatability: 0.19 % a pair, 0.06 % in the mean of ten.
    assert run.result("osa-power-reference").value == pytest.approx(0.03, abs=0.002)


def test_a_port_without_its_loss_is_called_uncharacterised(cli, files, osa_bench):
    plan, bench = files(REFERENCE, re.sub(r"osa = \{ port = 2.*", "osa = { port = 2 }", osa_bench))
    outcome = cli("run", plan, "--bench", bench, "--simulate", "--out", "run")
    assert outcome.status == 0
    assert "uncharacterised" in outcome.err
    assert "uncharacterised" in Path("run/certificate.html").read_text(encoding="utf-8")


def test_without_a_switch_the_operator_moves_the_fibre(simulated, osa_bench):
    run, truth = simulated(REFERENCE, without(osa_bench, "switch"))
    prompts = [event.data["text"] for event in run.entries("event") if event.name == "prompt"]
    prompts = [text for text in prompts if not text.startswith("Check at")]
    assert prompts == [f"Connect the output fibre to the {to}." for to in ["meter", "osa"] * 10]
    result = run.result("osa-power-reference")
    assert abs(result.value - truth.part("osa").power_deviation(1550, -7)) < 1.5 * result.U


def test_the_level_is_reached_despite_the_losses_on_the_way(simulated, osa_bench):
    run, truth = simulated(REFERENCE + 'level = "-10 dBm"', osa_bench)
    readings = [row["reference_w"] for rows in run.rows.values() for row in rows]
    assert readings == pytest.approx([1e-4] * 60, rel=0.05)
    assert not truth.part("laser").is_on
    assert not truth.part("attenuator").is_open


def test_the_attenuator_is_set_and_the_meter_zeroed_before_any_light(simulated, osa_bench, mocker):
    from simulators.parts.laser import Laser

    switch, seen = Laser.switch, []

    def watched(laser, on):
        if on:
            attenuator, meter = laser.bench.part("attenuator"), laser.bench.part("meter")
            sent_dbm = laser.power_dbm.value - attenuator.attenuation_db.value
            zeroed_w = meter.zero_w + meter.zero_drift_w
            seen.append((sent_dbm, zeroed_w == pytest.approx(meter.dark_w, abs=1e-11)))
        switch(laser, on)

    mocker.patch.object(Laser, "switch", watched)
    simulated(REFERENCE + 'level = "-20 dBm"', osa_bench)
    assert seen == [(pytest.approx(-20), True)]


def test_one_seed_gives_one_result(simulated):
    bench = SMALL_BENCH.format(**UNUSED)
    first, again, other = (simulated(CONNECTORS, bench, seed)[0].results for seed in (4, 4, 5))
    assert [r.value for r in first] == [r.value for r in again] != [r.value for r in other]


def test_the_demo_ends_in_a_certificate_that_stands_alone(cli):
    outcome = cli("demo", "insertion-loss", "--out", "run", "--json")
    assert outcome.status == 0
    assert outcome.json == json.loads(Path("run/results.json").read_text(encoding="utf-8"))
    assert outcome.json["simulated"] is True
    page = Path("run/certificate.html").read_text(encoding="utf-8")
    assert "SIMULATED" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    status = cli("status", "run", "--json").json
    assert (status["state"], status["steps_done"]) == ("complete", status["steps_total"])
    assert not list(Path("run").glob("*-wal"))

    Path("run/certificate.html").unlink()
    assert cli("report", "run").status == 0
    assert Path("run/certificate.html").read_text(encoding="utf-8") == page
    assert "never overwrites" in cli("demo", "insertion-loss", "--out", "run").err


def test_a_failed_tolerance_gives_status_1(cli, files, osa_bench):
    plan, bench = files(REFERENCE + 'tolerance = "1 %"', osa_bench)  # its OSA reads 3 % high
    outcome = cli("run", plan, "--bench", bench, "--simulate", "--json")
    assert (outcome.status, outcome.json["results"][0]["verdict"]) == (1, "fail")


def test_init_writes_files_that_check_accepts_and_overwrites_nothing(cli):
    assert cli("init", "lab").status == 0
    assert "no operator actions" in cli("check", "lab/plan.toml", "--bench", "lab/bench.toml").out
    assert_refused(cli("init", "lab"), "exists already")


def test_check_predicts_the_time_and_the_prompts(files):
    plan, bench = files(CONNECTORS, SMALL_BENCH.format(**UNUSED))
    outlook, run = fibrecal.check(plan, bench), fibrecal.run(plan, bench, "run", simulate=True)
    prompts = [event.data["text"] for event in run.entries("event") if event.name == "prompt"]
    assert [text for step in outlook.steps for text in step.operator_actions] == prompts
    assert outlook.seconds == pytest.approx(run.ended - run.begun, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("repeets = 12", ["plan.toml", "'repeets'", "did you mean 'repeats'"]),
        ("wavelength = 1550", ["plan.toml", "wavelength", "no unit"]),
        ('wavelength = "1550 dB"', ["wavelength", "converts to nm"]),
        ("tolerance = 0.4", ["tolerance", "no unit"]),
        ("repeats = 9", ["repeats", "10"]),
        ('level = "12 dBm"', ["max_input", "10 dBm"]),
        ('wavelength = "900 nm"', ["laser", "900 nm", "outside"]),
        ('wavelength = "1310 nm"', ["laser", "1310 nm", "1450"]),  # only the laser itself knows
        ('resolution = "0.3 nm"', ["osa", "0.3 nm", "not one of"]),
    ],
)
def test_a_bad_plan_is_refused(cli, files, osa_bench, settings, words):
    plan, bench = files(REFERENCE + settings, osa_bench)
    assert_refused(cli("run", plan, "--bench", bench, "--simulate", "--out", "run"), *words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_input", "max_imput", ["bench.toml", "instruments.osa", "did you mean 'max_input'"]),
        ("keysight-n774x", "keysight-n774", ["instruments.meter", "'keysight-n774x'"]),
        ("GPIB0::22::INSTR", "22", ["instruments.meter.address", "not an address"]),
        ("power_offset", "power_ofset", ["simulation.osa", "did you mean 'power_offset'"]),
    ],
)
def test_a_bad_bench_is_refused(cli, files, osa_bench, old, new, words):
    plan, bench = files(REFERENCE, osa_bench.replace(old, new))
    assert_refused(cli("run", plan, "--bench", bench, "--simulate", "--out", "run"), *words)


def test_a_missing_instrument_is_refused(cli, files, osa_bench):
    plan, bench = files(REFERENCE, without(osa_bench, "meter"))
    outcome = cli("run", plan, "--bench", bench, "--simulate", "--out", "run")
    assert_refused(outcome, "osa-power-reference", "[instruments.meter]")


def test_a_wrong_instrument_at_an_address_is_refused(cli, files):
    with small_rack() as rack:
        laser, meter = rack.servers["laser"].address, rack.servers["meter"].address
        plan, bench = files(CONNECTORS, SMALL_BENCH.format(laser=meter, meter=laser))
        outcome = cli("run", plan, "--bench", bench, "--out", "run")
    assert_refused(outcome, "laser", "N7744A", "not a keysight-n777x")


def test_a_refused_connection_is_refused(cli, files):
    with small_rack() as rack, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))  # holds the port, and does not listen
        meter = f"TCPIP::127.0.0.1::{deaf.getsockname()[1]}::SOCKET"
        plan, bench = files(
            CONNECTORS, SMALL_BENCH.format(laser=rack.servers["laser"].address, meter=meter)
        )
        assert_refused(cli("run", plan, "--bench", bench, "--out", "run"), "meter", meter)


def test_check_connect_identifies_in_the_dark(cli, files):
    with small_rack() as rack:
        addresses = {name: server.address for name, server in rack.servers.items()}
        plan, bench = files(CONNECTORS, SMALL_BENCH.format(**addresses))
        outcome = cli("check", plan, "--bench", bench, "--connect")
        assert not rack.bench.part("laser").is_on
    assert outcome.status == 0
    assert "N7778C,SIM" in outcome.out


@pytest.mark.parametrize("command", [["--help"], ["status", "run"]])
def test_help_and_status_load_no_heavy_library(cli, command):
    cli("demo", "insertion-loss", "--out", "run") if "status" in command else None
    started = [sys.executable, "-X", "importtime", "-m", "fibrecal", *command]
    imports = subprocess.run(started, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not re.findall(r"\| +(numpy|pydantic|pint|matplotlib|pyvisa)$", imports, re.MULTILINE)


def test_every_public_name_loads():
    assert all(getattr(fibrecal, name) for name in fibrecal.__all__)
