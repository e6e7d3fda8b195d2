"""No action holds up another, and what failed is said."""

import threading

import pytest

from sequencer import safe_state
from sequencer.safe_state import SafeAction, leave_safe, make_safe


@pytest.fixture(autouse=True)
def _short_deadline(monkeypatch):
    monkeypatch.setattr(safe_state, "DEADLINE_S", 1.0)


def failing(times):
    left = [OSError("the line is down")] * times

    def act():
        if left:
            raise left.pop()

    return act


def test_a_hung_and_a_failing_action_hold_up_no_other():
    release = threading.Event()
    safety = make_safe(
        [
            SafeAction("chamber", release.wait),
            SafeAction("shutter", failing(99)),
            SafeAction("laser", failing(0)),
        ]
    )
    release.set()
    assert safety.outcomes["laser"] is None
    assert (safety.reached, safety.event) == (False, "unsafe")
    assert safety.text == (
        "NOT SAFE (chamber): no answer within 1 s. See to it by hand. "
        "NOT SAFE (shutter): the line is down. See to it by hand."
    )


def test_an_action_is_tried_again(monkeypatch):
    monkeypatch.setattr(safe_state, "DEADLINE_S", 60.0)
    assert make_safe([SafeAction("laser", failing(1))]).reached


def test_the_operator_is_asked_last_and_on_the_callers_thread():
    threads = []

    def act():
        threads.append(threading.current_thread() is threading.main_thread())

    make_safe([SafeAction("by hand", act, by_hand=True), SafeAction("remote", act)])
    assert threads == [False, True]


@pytest.mark.parametrize(("stopping", "told"), [(False, ["unsafe", "safe"]), (True, ["unsafe"])])
def test_a_line_that_is_down_gets_another_chance_unless_someone_wants_out(
    session, events, stopping, told
):
    def act():
        if session.clock.now() < 10:
            raise OSError

    if stopping:
        session.request_stop("Ctrl-C")
    assert leave_safe(session, [SafeAction("laser", act)]).event == told[-1]
    assert events() == told
