"""The operator's say in a run: redo, skip, pause in a soak, and adjust after a fail."""

from contextlib import contextmanager
from pathlib import Path

import pytest

import fibrecal
from fibrecal import examples
from fibrecal.execution.steering import give_order
from procedures.control.soak import Soak

BENCH = (examples.folder("osa-until-stable") / "bench.toml").read_text(encoding="utf-8")
BENCH += 'wavelength_offset = "0.1 nm"\n'
LINE = '[[procedure]]\nname = "osa-wavelength-reference"\ntolerance = "0.2 nm"\n'
SOAKS = """
[[procedure]]
name = "osa-wavelength-temperature"
temperatures = ["15 degC"]
soak = "1 h"
repeats = 1
tolerance = "0.2 nm"
"""


def run(plan, hear=None, bench=BENCH, **how):
    """`hear` is told of each event, with the session."""

    @contextmanager
    def display(session):
        session.listeners.append(lambda name, data: hear and hear(session, name, data))
        yield

    Path("plan.toml").write_text(plan, encoding="utf-8")
    Path("bench.toml").write_text(bench, encoding="utf-8")
    return fibrecal.run("plan.toml", "bench.toml", "run", simulate=True, display=display, **how)


def after_step(number, action):
    left = [action]

    def hear(session, name, data):
        if name == "step" and data["steps_done"] == number and left:
            left.pop()(session)

    return hear


def attempts(done):
    with done.journal() as journal:
        return list(journal.counts("step").values())


@pytest.fixture
def in_a_soak(mocker):
    """Acts once, ten minutes into the first soak."""

    def arrange(action):
        poll, left = Soak._poll, [action]

        def polling(soak, rig, air):
            if left and air.since and rig.session.clock.now() - air.since > 600:
                left.pop()(rig.session)
            return poll(soak, rig, air)

        mocker.patch.object(Soak, "_poll", polling)

    return arrange


@pytest.mark.parametrize(("what", "again"), [(None, 1), ("2", 1), ("osa-wavelength-reference", 3)])
def test_a_redo_takes_steps_again_and_keeps_the_reason(what, again):
    done = run(LINE, after_step(3, lambda _: give_order("run", "redo", what, "door was open")))
    assert (attempts(done).count(2), done.verdict) == (again, "pass")
    (event,) = [each for each in done.entries("event") if each.name == "redo"]
    assert event.data["text"].endswith("taken again: door was open")


@pytest.mark.parametrize("what", [None, "10", "osa-wavelength-reference"])
def test_a_skip_is_a_departure_and_never_a_pass(cli, what):
    done = run(LINE, after_step(1, lambda _: give_order("run", "skip", what, "no time")))
    assert done.verdict == "incomplete"
    assert "pass" not in {each.verdict for each in done.results}
    assert "no time" in Path("run/certificate.html").read_text(encoding="utf-8")
    assert cli("verify", "run").status == 0
    assert cli("report", "run", "--format", "dcc,xlsx,csv").status == 0


def test_a_skip_ends_a_soak_at_once(in_a_soak):
    in_a_soak(lambda _: give_order("run", "skip", "osa-wavelength-temperature", "wanted elsewhere"))
    done = run(LINE + SOAKS)
    assert done.status()["elapsed_s"] < 20 * 60
    assert (done.result("osa-wavelength-reference").verdict, done.verdict) == ("pass", "incomplete")


def test_a_pause_does_not_wait_for_the_soak_to_end(in_a_soak):
    def hear(session, name, data):
        if name == "paused":
            session.control.withdraw("pause")

    in_a_soak(lambda session: session.control.request("pause"))
    done = run(SOAKS, hear)
    paused = next(each for each in done.entries("event") if each.name == "paused")
    assert paused.time - done.begun < 15 * 60
    assert done.entries("step")[0].time - paused.time >= 3600  # the soak begins again


def test_orders_reach_an_interrupted_run_and_are_checked(cli):
    with pytest.raises(fibrecal.Stopped):
        run(LINE, after_step(4, lambda session: session.request_stop("Stop.")))
    for wrong, said in (
        (("redo", "run", "9"), "has not been taken yet"),
        (("skip", "run", "1"), "has been taken already"),
        (("skip", "run", "11"), "numbered 1 to 10"),
        (("skip", "run", "osa-wavelenght-reference"), "did you mean"),
        (("skip", "run", "--device", "x"), "has one device"),
    ):
        assert said in cli(*wrong, "--reason", "why").err
    assert "Give a reason" in cli("redo", "run", "--reason", " ").err
    assert cli("redo", "run", "1", "--reason", "dirty connector").status == 0
    assert cli("status", "run", "--json").json["steps_done"] == 3
    assert cli("resume", "run").status == 0
    assert attempts(fibrecal.open_run("run")).count(2) == 1
    assert "is complete" in cli("redo", "run", "--reason", "late").err


def answering(*answers):
    left = list(answers)

    def hear(session, name, data):
        if name == "waiting":
            prompt = data["prompt"]
            is_ours = "djust" in prompt.text
            session.control.answer(data["number"], left.pop(0) if is_ours else prompt.default)

    return hear


def test_one_run_gives_as_found_and_as_left(cli):
    plan = 'on_fail = "ask"\n' + LINE.replace("0.2 nm", "0.05 nm")
    done = run(plan, answering("adjust", "Offset trimmed"), ask=True)
    before = done.circumstances.as_found.results[0]
    assert (before.value, before.verdict) == (pytest.approx(0.1, abs=0.01), "fail")
    assert (done.results[0].value, done.verdict) == (pytest.approx(0.0, abs=0.01), "pass")
    assert "Offset trimmed" in Path("run/certificate.html").read_text(encoding="utf-8")
    assert cli("verify", "run").status == 0
    assert "fault" not in {each.name for each in done.entries("event")}


def test_the_offer_can_be_declined_and_is_never_made_headless():
    plan = 'on_fail = "ask"\n' + LINE.replace("0.2 nm", "0.05 nm")
    assert run(plan, answering("finish"), ask=True).verdict == "fail"
    Path("run").rename("first")
    done = run(plan, headless=True)
    assert (done.verdict, done.circumstances.as_found) == ("fail", None)


def test_an_offer_that_nobody_answers_lapses(mocker):
    mocker.patch("fibrecal.execution.adjusting.OFFERED_S", 0.01)
    assert run('on_fail = "ask"\n' + LINE.replace("0.2 nm", "0.05 nm"), ask=True).verdict == "fail"


def test_a_redo_at_a_prompt_starts_the_step_with_the_mistyped_reading_again():
    typed = []

    def hear(session, name, data):
        if name == "waiting":
            typed.extend([data["number"]] * data["prompt"].wants_text)
            if len(typed) == 3 and data["prompt"].wants_text:
                give_order("run", "redo", None, "mistyped")
            else:
                session.control.answer(data["number"], data["prompt"].default)

    bench = (examples.folder("meter-calibration") / "bench.toml").read_text(encoding="utf-8")
    remote = 'model = "keysight-n774x"\naddress = "GPIB0::23::INSTR"'
    by_hand = bench.replace(remote, 'model = "manual"\nkind = "meter"')
    done = run('[[procedure]]\nname = "meter-calibration"\n', hear, by_hand, ask=True)
    assert (len(typed), attempts(done)) == (3 + 5, [1])
    assert [each.name for each in done.entries("event")].count("redo") == 1
