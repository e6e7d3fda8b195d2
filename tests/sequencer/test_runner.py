"""Steps in order: retries, references, pauses and going on after an interruption."""

import pytest

from sequencer.attempts import latest_rows
from sequencer.errors import Stopped
from sequencer.recovery import MAX_FAULTS
from sequencer.runner import Runner
from sequencer.steps import Step, Validity


class Glitch(Exception):
    pass


class Bench:
    def __init__(self):
        self.done = []

    def begin(self, states): ...

    def confirm(self): ...

    def hold(self):
        self.done.append("hold")

    def can_recover_from(self, error):
        return isinstance(error, Glitch)

    def patience_s(self, error):
        return 0.0

    def recover(self, error):
        self.done.append("recover")

    def start_over(self):
        self.done.append("start over")


def step(name, *mishaps, **more):
    """Each attempt meets the next of `mishaps`: an error to raise, or something to call."""
    left = list(mishaps)

    def body(bench):
        bench.done.append(name)
        if isinstance(mishap := left.pop(0) if left else None, Exception):
            raise mishap
        if mishap:
            mishap()
        return [{"taken": len(bench.done)}]

    return Step(name, name, (), body, **more)


def run(session, *steps):
    bench = Bench()
    Runner(steps, bench, session).run()
    return bench.done


def with_reference(*steps, **limits):
    return step("ref", validity=Validity(**limits)), *steps


def reading(name, *mishaps):
    return step(name, *mishaps, relies_on=("ref",))


def test_a_fault_is_recovered_from_and_only_the_sound_attempt_is_kept(session, events):
    assert run(session, step("a", Glitch())) == ["a", "hold", "recover", "a"]
    assert [entry.data["rows"] for entry in session.journal.entries("step")] == [[{"taken": 4}]]
    assert events() == ["fault", "recovered"]


def test_back_off_is_bounded(session):
    with pytest.raises(Glitch):
        run(session, step("a", *[Glitch()] * 6))
    assert session.clock.now() == 1 + 5 + 15 + 60 + 120
    assert not session.journal.counts("step")


def test_an_error_that_no_retry_can_cure_is_not_retried(session, events):
    with pytest.raises(KeyError):
        run(session, step("a", KeyError()))
    assert events() == []


@pytest.mark.parametrize(("faults", "finishes"), [(MAX_FAULTS, True), (MAX_FAULTS + 1, False)])
def test_faults_hours_apart_do_not_add_up_until_there_are_very_many(session, faults, finishes):
    left = [Glitch()] * faults

    def body(_):
        session.wait(3600)
        if left:
            raise left.pop()
        return []

    try:
        run(session, Step("soak", "soak", (), body))
    except Glitch:
        assert not finishes
    assert bool(session.journal.counts("step")) == finishes


def test_a_reference_is_retaken_after_its_count(session):
    steps = with_reference(*map(reading, "abc"), uses=2)
    assert run(session, *steps) == ["ref", "a", "b", "ref", "c"]
    assert latest_rows(session.journal)["ref"] == [{"taken": 4}]


def test_a_reading_that_outlasted_its_reference_is_not_kept(session, events):
    steps = with_reference(reading("a", lambda: session.wait(100)), seconds=60)
    assert run(session, *steps) == ["ref", "a", "ref", "a"]
    assert (session.journal.counts("step"), events()) == ({"ref": 2, "a": 1}, ["expired"])


def test_a_reference_that_never_lasts_stops_the_run(session):
    with pytest.raises(Stopped, match="last longer"):
        run(session, *with_reference(reading("a", *[lambda: session.wait(100)] * 3), seconds=60))


def test_no_reference_outlasts_a_fault(session):
    done = run(session, *with_reference(reading("a", Glitch())))
    assert done == ["ref", "a", "hold", "recover", "ref", "a"]


def test_a_step_during_which_the_pc_slept_starts_over(session, pc, events):
    done = run(session, *with_reference(reading("a", lambda: pc.sleep(3600))))
    assert done == ["ref", "a", "start over", "hold", "recover", "ref", "a"]
    assert events() == ["warning", "fault", "recovered"]


def test_a_change_of_the_pcs_clock_is_noted_and_costs_no_step(session, pc):
    def set_back():
        pc.wall -= 3600

    assert run(session, step("a", set_back)) == ["a"]
    assert "set back by 3600 s" in session.journal.last("event", "warning").data["text"]


def test_a_pause_comes_between_steps_and_nothing_is_trusted_after_it(session, events):
    session.listeners.append(lambda name, _: name == "paused" and session.control.withdraw("pause"))
    steps = with_reference(reading("a", lambda: session.control.request("pause")), reading("b"))
    assert run(session, *steps) == ["ref", "a", "hold", "start over", "ref", "b"]
    assert events() == ["paused", "continued"]


def test_a_stopped_run_goes_on_from_the_next_step_with_a_new_reference(session):
    steps = with_reference(reading("a", lambda: session.control.request("abort")), reading("b"))
    with pytest.raises(Stopped, match="aborted"):
        run(session, *steps)
    session.control.reset()
    assert run(session, *steps) == ["ref", "b"]
    assert session.journal.counts("step") == {"ref": 2, "a": 1, "b": 1}


def test_a_review_that_was_interrupted_is_held_again(session):
    answers = [Stopped(), True, False]

    def review(_, rows):
        if isinstance(answer := answers.pop(0), Exception):
            raise answer
        return answer

    steps = step("dirty", review=review), step("next")
    with pytest.raises(Stopped):
        run(session, *steps)
    assert run(session, *steps) == ["dirty", "next"]
    assert session.journal.last("step", "dirty").data["attempt"] == 2
