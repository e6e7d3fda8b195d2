"""The `instruments` and `selftest` commands."""

import io
import json
import signal
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest
import tomli_w

from fibrecal import catalogue, examples
from fibrecal.config.bench_file import read_bench
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.station.bench_lock import bench_held
from fibrecal.station.bench_source import simulated_rack
from sequencer.clock import VirtualClock
from tests.drivers.scripted import OffScript
from tests.fibrecal.tools.selftest.replay import replay

RECORDED = Path(__file__).parent / "recorded"


@dataclass
class Bench:
    path: Path
    rack: object

    def part(self, name):
        return self.rack.bench.part(name)


@pytest.fixture
def standing(files, mocker):
    """A bench that looks real to the command: its file holds only the simulators' addresses."""
    with ExitStack() as stack:

        def stand(text, **changes):
            clock, (_, path) = VirtualClock(), files("", text)
            mocker.patch("fibrecal.station.bench_source.RealClock", return_value=clock)
            mocker.patch("fibrecal.tools.selftest.execute.guarded")  # it cannot share this clock
            inputs = Inputs.from_disk("bench", path)
            rack = stack.enter_context(simulated_rack(read_bench(inputs), clock, 1))
            table = toml.load(inputs)
            for name, server in rack.servers.items():
                table["instruments"][name] |= {"address": server.address, "timeout": "60 s"}
                table["instruments"][name] |= changes.get(name, {})
            path.write_text(tomli_w.dumps(table), encoding="utf-8")
            return Bench(path, rack)

        yield stand


def levels_seen(part):
    """Every level that light leaves this part with, from now on."""
    seen, passed = [], part.passed
    part.passed = lambda light, port: (seen.append((out := passed(light, port)).dbm), out)[1]
    return seen


def test_instruments_lists_every_model(cli):
    models = {each["model"]: each for each in cli("instruments", "--json").json["models"]}
    assert models.keys() == catalogue.drivers().keys()
    assert all(each["has_simulator"] for each in models.values())
    assert models["watlow-f4"]["keys"] == list(
        catalogue.drivers()["watlow-f4"].Options.model_fields
    )
    assert "run_event" in models["watlow-f4"]["keys"]
    lines = cli("instruments").out.splitlines()
    assert sorted(line.split()[1] for line in lines) == sorted(models)


def test_every_model_passes_and_its_transcript_replays(cli, files, mixed_bench):
    _, bench = files("", mixed_bench)
    outcome = cli("selftest", "--bench", bench, "--simulate", "--yes", "--json")
    found = outcome.json
    assert (outcome.status, found["simulated"], found["skipped"]) == (0, True, [])
    done = {(each["instrument"], each["action"]) for each in found["operations"]}
    assert {("wavemeter", "read_wavelength_nm"), ("osa", "sweep"), ("meter", "zero")} <= done
    assert replay(Path(found["transcript"])) == len(found["operations"])


@pytest.mark.parametrize("example", [name for name in examples.names() if name != "osa"])
def test_it_passes_on_every_packaged_bench_or_has_nothing_to_test(cli, example):
    bench = examples.folder(example) / "bench.toml"
    outcome = cli("selftest", "--bench", bench, "--simulate", "--yes")
    assert outcome.status == 0 or "nothing to test" in outcome.err, outcome


def test_without_a_switch_the_operator_moves_the_fibre(cli, standing, monkeypatch):
    models = {"laser": "santec-tsl570", "meter": "thorlabs-pm100"}
    bench = standing(tomli_w.dumps({"instruments": {k: {"model": m} for k, m in models.items()}}))
    bench.part("wiring").do_connect("meter")
    monkeypatch.setattr("sys.stdin", io.StringIO("y\n\n"))
    outcome = cli("selftest", "--bench", bench.path, "--out", "answered.json")
    assert (outcome.status, "Connect the output fibre to the meter" in outcome.err) == (0, True)
    outcome = cli("selftest", "--bench", bench.path, "--yes", "--out", "unanswered.json")
    assert (outcome.status, "set output True" in outcome.out) == (3, False)


def test_the_recorded_transcripts_still_replay():
    transcripts = sorted(RECORDED.glob("*.json"))
    assert transcripts
    assert all(replay(path) for path in transcripts)


@pytest.mark.parametrize(("old", "new"), [("CLOSE 2", "CLOSE 4"), ('"2\\r\\n"', '"4\\r\\n"')])
def test_a_replay_fails_on_another_command_or_result(tmp_path, old, new):
    text = (RECORDED / "simulated-jdsu-sb.json").read_text(encoding="utf-8")
    assert old in text
    (changed := tmp_path / "changed.json").write_text(text.replace(old, new), encoding="utf-8")
    with pytest.raises(OffScript, match=r"changed\.json, operation \d+ \(switch set\)"):
        replay(changed)


@pytest.mark.parametrize("typed", ["", "n\nn\n", "\n\n"])
def test_without_a_yes_there_is_no_light_and_the_chamber_stays(
    cli, standing, osa_bench, monkeypatch, typed
):
    bench = standing(osa_bench)
    bench.part("chamber").control(35.0, running=True)
    switched = []
    bench.part("laser").switch = switched.append
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    outcome = cli("selftest", "--bench", bench.path)
    assert outcome.status == 0
    assert "Switch the laser on" in outcome.err
    assert "Not tested: everything that needs light" in outcome.out
    assert "Passed (SIMULATED)" in outcome.out
    assert not any(switched)
    assert (bench.part("chamber").setpoint_c, bench.part("chamber").running) == (35.0, True)


def test_with_a_yes_it_keeps_the_limits_and_ends_safe(cli, standing, osa_bench, monkeypatch):
    chamber = {"limits": ["5 degC", "23 degC"]}
    bench = standing(osa_bench, osa={"max_input": "-25 dBm"}, chamber=chamber)
    levels_dbm = levels_seen(bench.part("switch"))
    monkeypatch.setattr("sys.stdin", io.StringIO("y\nyes\n"))
    found = cli("selftest", "--bench", bench.path, "--json").json
    assert (found["passed"], found["skipped"]) == (True, [])
    assert -28 < max(levels_dbm) < -25
    setpoints = [
        e["arguments"][1]
        for e in found["operations"]
        if e["arguments"][1:] and e["instrument"] == "chamber"
    ]
    assert setpoints == [22, True, 23, False]
    assert not (bench.part("laser").is_on or bench.part("attenuator").is_open)


def test_it_reports_what_it_found_and_puts_that_back(cli, standing, osa_bench):
    bench = standing(osa_bench.replace("[simulation.osa]", '[simulation.osa]\npanel = "dirty"'))
    outcome = cli("selftest", "--bench", bench.path, "osa", "--out", "osa.json")
    assert outcome.status == 0
    for words in ("trace mode maximum hold", "level shift -0.15 dB", "check  osa: The connector"):
        assert words in outcome.out
    assert "Put back as found: osa." in outcome.out
    assert (bench.part("osa").in_air, bench.part("osa").centre_nm) == (True, 1310)
    assert not Path("osa-journal").exists()


def test_one_instrument_is_tested_alone(cli, standing, osa_bench):
    bench = standing(osa_bench)
    found = cli("selftest", "--bench", bench.path, "meter", "--json").json
    assert found["passed"]
    assert {each["instrument"] for each in found["operations"]} == {"meter"}


def test_a_switch_is_not_moved_under_a_source_that_may_be_lit(cli, standing, osa_bench):
    wrong = {"model": "keysight-8156a"}
    bench = standing(
        osa_bench,
        laser={"model": "santec-tsl570", "timeout": "0.2 s"},
        attenuator={**wrong, "timeout": "0.2 s"},
    )
    outcome = cli("selftest", "--bench", bench.path, "switch")
    assert outcome.status == 1
    assert "moving switch: the source is not known to be dark" in outcome.out
    assert "set port" not in outcome.out


def test_a_fault_is_reported_and_hides_no_other_instrument(cli, standing, osa_bench):
    bench = standing(osa_bench)
    bench.rack.servers["laser"].close()
    bench.part("chamber").alarms = [7]
    outcome = cli("selftest", "--bench", bench.path, "--yes", "--out", "first.json")
    assert outcome.status == 1
    assert "FAILED laser: connect" in outcome.out
    assert "FAILED chamber: read_temperature_c -> chamber: alarm 7" in outcome.out
    assert "ok     osa: sweep" in outcome.out
    assert "laser failed in the dark" in outcome.out
    assert replay(Path("first.json"))


def test_a_reading_in_air_is_doubted(cli, standing, osa_bench):
    bench = standing(osa_bench)
    bench.part("wavemeter").scale_error = -2.7e-4
    outcome = cli("selftest", "--bench", bench.path, "wavemeter", "--yes")
    assert outcome.status == 1
    assert "where the laser is set to 1550 nm" in outcome.out


def test_ctrl_c_in_the_light_leaves_the_bench_dark(cli, standing, osa_bench, mocker):
    bench = standing(osa_bench)

    def interrupt(operation):
        if operation.arguments == ["shutter_open", True]:
            signal.raise_signal(signal.SIGINT)
        return ""

    mocker.patch("fibrecal.cli.commands.instruments._line", interrupt)
    outcome = cli("selftest", "--bench", bench.path, "--yes", "--out", "cut.json")
    assert (outcome.status, outcome.err.strip()) == (3, "The self-test was stopped by Ctrl-C.")
    assert not (bench.part("laser").is_on or bench.part("attenuator").is_open)
    assert replay(Path("cut.json"))


def test_the_transcript_holds_no_password(cli, files):
    osa = '[instruments.osa]\nmodel = "yokogawa-aq6370"\nuser = "lab"\npassword = "s3cret"'
    _, bench = files("", osa)
    assert cli("selftest", "--bench", bench, "--simulate", "--out", "osa.json").status == 0
    assert "s3cret" not in Path("osa.json").read_text(encoding="utf-8")
    assert json.loads(Path("osa.json").read_text(encoding="utf-8"))["format"] == 1
    assert replay(Path("osa.json"))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["metre"], "meter"),
        (["--out", "taken.json"], "exists already"),
        (["--out", "nowhere/new.json"], "cannot be written"),
    ],
)
def test_a_bad_request_is_refused(cli, files, osa_bench, arguments, complaint):
    Path("taken.json").write_text("mine", encoding="utf-8")
    outcome = cli("selftest", "--bench", files("", osa_bench)[1], "--simulate", "--yes", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert complaint in outcome.err
    assert Path("taken.json").read_text(encoding="utf-8") == "mine"


def test_a_bench_in_use_is_refused(cli, standing, osa_bench):
    bench = standing(osa_bench)
    with bench_held(read_bench(Inputs.from_disk("bench", bench.path)).bench, "somebody"):
        outcome = cli("selftest", "--bench", bench.path, "--yes")
    assert outcome.status == 2
    assert "in use by somebody" in outcome.err
