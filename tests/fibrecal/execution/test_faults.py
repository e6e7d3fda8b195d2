"""Every fault that the simulator can inject, in the middle of a run."""

import re
from pathlib import Path

import pytest

from drivers.links.address import transport_of
from fibrecal import catalogue
from sequencer import safe_state
from simulators.faults import KINDS, LINE_FAULTS

RECOVERED = [
    ("late-reply", "attenuator", {}),
    ("split-reply", "meter", {"command": "READ"}),
    ("extra-line", "chamber", {}),
    ("stale-reply", "meter", {"command": "READ"}),
    ("no-terminator", "switch", {}),
    ("wrong-terminator", "laser", {}),
    ("block-trailer", "osa", {}),
    ("indefinite-block", "osa", {}),
    ("garbled-reply", "meter", {"lasts": "70 s"}),
    ("silence", "chamber", {}),
    ("hang-up", "osa", {}),
    ("reset", "laser", {}),
    ("unplugged", "attenuator", {"lasts": "150 s"}),
    ("deaf", "osa", {}),
    ("endless-reply", "switch", {}),
    ("chatter", "meter", {}),
    ("ignored-setting", "chamber", {"at": "100 s"}),
    ("ignored-setting", "switch", {}),
    *(("power-cycle", name, {}) for name in ("laser", "attenuator", "meter", "osa", "chamber")),
    ("over-range", "meter", {"lasts": "70 s"}),
    ("broken-fibre", None, {"lasts": "70 s"}),
    ("pc-sleep", None, {"lasts": "1 min"}),
]
STOPPED = {
    "interlock": "laser",
    "over-range": "meter",
    "chamber-alarm": "alarm",
    "chamber-stuck": "has not reached 15 °C",
    "broken-fibre": "Check the fibres",
    "full-disk": "Free some space",
}


def test_every_kind_is_tested_and_documented():
    tested = {*(kind for kind, _, _ in RECOVERED), *STOPPED, "clock-forward", "clock-back"}
    assert tested == set(KINDS)
    page = (Path(__file__).parents[3] / "docs/faults.md").read_text(encoding="utf-8")
    assert [kind for kind in KINDS if f"`{kind}`" not in page] == []


@pytest.mark.parametrize(("kind", "instrument", "more"), RECOVERED)
def test_the_run_recovers_and_records_no_wrong_reading(
    night, audit, is_safe, kind, instrument, more
):
    target = {"instrument": instrument} if instrument else {}
    done = night({"kind": kind, "at": "220 s", **target, **more})
    assert done.said == ""
    assert done.texts("recovered")
    assert audit.wrong_readings(done.run)[1] == audit.lost_or_doubled(done.run) == []
    assert is_safe(done.rack)


@pytest.mark.parametrize(("kind", "words"), STOPPED.items())
def test_the_run_stops_safe_and_can_be_resumed(night, audit, is_safe, kind, words):
    done = night({"kind": kind, "at": "150 s" if kind == "chamber-stuck" else "20 s"})
    assert words in done.said
    assert "fibrecal resume" in done.said
    assert words in (done.folder / "run.log").read_text(encoding="utf-8")
    assert is_safe(done.rack)
    done.resume()
    assert done.run.complete
    assert audit.wrong_readings(done.run)[1] == audit.lost_or_doubled(done.run) == []


@pytest.mark.parametrize("kind", ["clock-forward", "clock-back"])
def test_a_change_of_the_pcs_clock_is_noted_and_shortens_no_soak(night, audit, kind):
    done = night({"kind": kind, "at": "220 s"})
    assert any("by 3600 s" in text for text in done.texts("warning"))
    assert (done.said, audit.wrong_readings(done.run)[1]) == ("", [])


@pytest.mark.parametrize(
    ("fault", "restarts"),
    [
        ({"kind": "pc-sleep", "lasts": "1 min"}, True),
        ({"kind": "power-cycle", "instrument": "osa"}, True),
        ({"kind": "power-cycle", "instrument": "chamber"}, True),
        ({"kind": "reset", "instrument": "meter"}, False),
    ],
)
def test_a_soak_restarts_only_if_its_conditions_are_in_doubt(night, fault, restarts):
    done = night({**fault, "at": "280 s"})
    second = done.run.entries("step")[1].time - done.run.begun
    assert (second > 280 + 120) == restarts


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [name for name, each in catalogue.drivers().items() if each.has_link],
)
def test_the_faults_work_on_every_model(night, audit, is_safe, bench_text, soaks, model):
    name = catalogue.drivers()[model].kind
    table = rf"(?m)^(\[instruments.{name}]\nmodel = ).*"
    bench = re.sub(table, rf'\1"{model}"', bench_text)
    if name == "ambient":
        bench += f'[instruments.ambient]\nmodel = "{model}"\naddress = "COM9"\n'
    if name == "source":  # a fixed one takes the laser's place
        name, fixed = "laser", f'"{model}"\nwavelength = "1550 nm"'
        bench = bench_text.replace('"keysight-n777x"', fixed)
    kinds = ("stale-reply", "ignored-setting", "power-cycle", "garbled-reply")
    faults = (
        {"kind": k, "instrument": name, "at": f"{30 + 100 * i} s"} for i, k in enumerate(kinds)
    )
    done = night(*faults, plan=soaks.replace("osa-power-t", "osa-t"), bench=bench)
    assert done.said == ""
    assert done.texts("recovered")
    assert audit.wrong_readings(done.run)[1] == []
    assert is_safe(done.rack)


def test_the_audit_finds_a_soak_that_was_cut_short(night, audit, soaks):
    done = night(plan=soaks.replace("2 min", "1 s"))
    assert any("osa_w" in each for each in audit.wrong_readings(done.run)[1])


def test_a_power_cycled_attenuator_is_never_opened_unset(night, mocker):
    from simulators.parts.attenuator import Attenuator
    from simulators.parts.laser import Laser

    switch, open_, cycled, opened_at_db = Laser.switch, Attenuator.open, [], []

    def cycle_as_the_laser_lights(laser, on):
        if on and not cycled:
            cycled.append(laser.bench.part("attenuator").reset())
        switch(laser, on)

    def watched(attenuator, is_open):
        opened_at_db.extend([attenuator.attenuation_db.value] * is_open)
        open_(attenuator, is_open)

    mocker.patch.object(Laser, "switch", cycle_as_the_laser_lights)
    mocker.patch.object(Attenuator, "open", watched)
    assert night().said == ""
    assert min(opened_at_db) > 1


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "is_on"), [("unplugged", True), ("wrong-terminator", False)])
def test_a_laser_that_does_not_answer_is_named_and_holds_up_nothing(
    night, monkeypatch, kind, is_on
):
    monkeypatch.setattr(safe_state, "DEADLINE_S", 1.5)
    monkeypatch.setattr(safe_state, "SECOND_CHANCES_S", ())
    done = night({"kind": kind, "instrument": "laser", "at": "220 s", "lasts": "24 h"})
    assert done.said.startswith("NOT SAFE (laser: output off)")
    laser, attenuator, chamber = map(done.rack.bench.part, ("laser", "attenuator", "chamber"))
    # One that can still hear is switched off blind.
    assert (laser.is_on, attenuator.is_open, chamber.setpoint_c) == (is_on, False, 23)


def test_a_bug_in_a_step_still_leaves_the_bench_safe(night, is_safe, mocker):
    mocker.patch("procedures.control.soak.Soak.has_held", side_effect=ZeroDivisionError)
    done = night()
    assert "unforeseen" in done.said
    assert "Traceback" in (done.folder / "run.log").read_text(encoding="utf-8")
    assert is_safe(done.rack)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('kind = "late-replay"', "did you mean 'late-reply'"),
        ('kind = "late-reply"', "give late-reply an `instrument`, one of: laser"),
        ('kind = "interlock"\ninstrument = "osa"', "one of: laser"),
        ('kind = "full-disk"\ninstrument = "osa"', "takes no `instrument`"),
        ('kind = "interlock"\nat = 5', "no unit"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(cli, files, soaks, bench_text, table, words):
    plan, bench = files(soaks, f"{bench_text}[[simulation.fault]]\n{table}")
    outcome = cli("run", plan, "--bench", bench, "--simulate", "--out", "run")
    assert outcome.status == 2
    assert "simulation.fault.item 1" in outcome.err
    assert words in outcome.err


@pytest.mark.slow
@pytest.mark.parametrize("front", ["vxi11", "prologix"])
def test_a_faulty_night_on_gpib(night, audit, is_safe, bench_text, soaks, front):
    mishaps = [(kind, name) for kind, name, _ in RECOVERED if kind in LINE_FAULTS]
    mishaps += [("power-cycle", "laser"), ("power-cycle", "osa")]
    faults = [
        {"kind": kind, "instrument": name, "at": f"{30 + 600 * number} s"}
        for number, (kind, name) in enumerate(mishaps)
    ]
    plan = soaks.replace('["15 degC"]', str([f"{10 + n} degC" for n in range(24)]))
    bench = bench_text.replace("[simulation]", f'[simulation]\nfront = "{front}"')
    done = night(*faults, plan=plan.replace("2 min", "10 min"), bench=bench)
    assert done.said == ""
    assert transport_of(done.rack.servers["osa"].address) == "gpib"
    applied = {kind for server in done.rack.servers.values() for kind in server.line.applied}
    assert applied == set(LINE_FAULTS)
    assert audit.wrong_readings(done.run)[1] == audit.lost_or_doubled(done.run) == []
    assert is_safe(done.rack)
