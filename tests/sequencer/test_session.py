"""Time, prompts and what other processes see."""

import signal
import sys
import time

import pytest

from sequencer.awake import kept_awake
from sequencer.clock import RealClock, VirtualClock
from sequencer.errors import Stopped
from sequencer.prompts import Prompt
from sequencer.session import Session
from sequencer.signals import stop_requests


@pytest.mark.parametrize(
    ("prompt", "typed", "meant"),
    [
        (Prompt("?"), "anything", ""),
        (Prompt("?", choices=("keep", "retry", "reject")), " K ", "keep"),
        (Prompt("?", choices=("keep", "retry", "reject")), "re", None),
        (Prompt("?", choices=("keep", "retry"), default="retry"), "", "retry"),
        (Prompt("?", wants_text=True), "", None),
        (Prompt("?", wants_text=True, default="C-1"), "\r\n", "C-1"),
    ],
)
def test_an_answer_is_understood_only_if_it_is_clear(prompt, typed, meant):
    assert prompt.understand(typed) == meant


def test_the_first_answer_counts_and_numbers_go_on_after_a_resume(session):
    taken = []

    def answer_twice(name, data):
        if name == "waiting":
            taken.extend((data["number"], session.control.answer(data["number"], t)) for t in "ab")

    for _ in range(2):
        each = Session(session.journal, session.clock)
        each.listeners.append(answer_twice)
        assert each.ask(Prompt("Which?", wants_text=True)) == "a"
    assert taken == [(1, True), (1, False), (2, True), (2, False)]


def test_a_stop_ends_a_prompt_and_a_long_wait(journal):
    session = Session(journal, RealClock())
    session.request_stop("first")
    session.request_stop("second")
    for waiting in (lambda: session.ask(Prompt("?")), lambda: session.wait(3600)):
        with pytest.raises(Stopped, match="first"):
            waiting()


def test_requests_meant_for_an_earlier_runner_are_forgotten(session):
    session.control.request("abort")
    with session.published():
        session.raise_if_stopping()
        assert session.control.published()["state"] == "running"
        assert session.control.silent_s() is not None
    assert session.control.silent_s() is None


def test_setting_the_pcs_clock_does_not_move_the_benchs(mocker):
    clock = RealClock()
    before = clock.now()
    mocker.patch("time.time", return_value=before + 86400)
    assert 0 <= clock.now() - before < 3600


def test_a_resumed_runs_times_never_go_backwards():
    tomorrow = time.time() + 86400
    assert RealClock(not_before=tomorrow).now() >= tomorrow - 1e-6
    assert VirtualClock(10.4).now() >= 10.4


def test_ctrl_c_only_asks_however_often_it_is_pressed():
    asked, before = [], signal.getsignal(signal.SIGINT)
    with stop_requests(asked.append):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
    assert asked == ["The run was stopped by Ctrl-C."] * 2
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGHUP")
def test_under_nohup_a_hang_up_stops_nothing():
    asked, before = [], signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with stop_requests(asked.append):
            signal.raise_signal(signal.SIGHUP)
    finally:
        signal.signal(signal.SIGHUP, before)
    assert asked == []


@pytest.mark.parametrize("failure", [None, RuntimeError("no method")])
def test_the_pc_is_kept_awake_or_the_user_is_told(mocker, failure):
    running, said = mocker.patch("wakepy.keep.running", side_effect=failure), []
    with kept_awake(said.append):
        pass
    assert running.return_value.__exit__.called == (not failure)
    assert bool(said) == bool(failure)
