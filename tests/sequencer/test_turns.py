"""Bodies that take turns: what they share is done once, and a failure unwinds them all."""

import threading

import pytest

from sequencer.clock import VirtualClock
from sequencer.turns import Member, Turns


@pytest.fixture
def clock():
    return VirtualClock(0)


@pytest.fixture
def turns(clock):
    return Turns(clock.now, clock.sleep)


def substitution(turns, name, log, repeats=2):
    def reference():
        return turns.share("R", lambda: log.append("R") or len(log))

    def body():
        seen = [reference()]
        for _ in range(repeats):
            log.append(name)
            seen.append(reference())
        return seen

    return body


def member(body, party=0):
    return Member(body, lambda: None, party, shares={"R"})


def test_one_reference_reading_serves_all_and_the_order_goes_to_and_fro(turns):
    log = []
    seen = turns.take([member(substitution(turns, name, log)) for name in "ABC"])
    assert "".join(log) in ("RABCRCBAR", "RCBARABCR")
    assert seen == [[1, 5, 9]] * 3


def test_a_party_finishes_before_the_next_begins(turns):
    log = []
    turns.take([member(substitution(turns, n, log, 1), n in "CD") for n in "ABCD"])
    assert [sorted(part) for part in "".join(log).split("R")] == [[], [*"AB"], [], [*"CD"], []]


def test_what_is_not_declared_as_shared_is_done_by_each(turns):
    log = []
    turns.take([Member(substitution(turns, name, log, 1), lambda: None) for name in "AB"])
    assert "".join(log) == "RARRBR"


def test_waits_overlap_and_end_when_the_last_agrees(turns, clock):
    def soak(minutes):
        def body():
            while not turns.agree("settled", clock.now() >= 60 * minutes):
                turns.wait(60)
            return clock.now()

        return member(body)

    assert turns.take([soak(3), soak(7), soak(5)]) == [420] * 3


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("where", ["body", "shared"])
def test_a_failure_leaves_no_thread_and_no_further_work(turns, error, where):
    log, before = [], threading.active_count()

    def fail():
        raise error

    def failing():
        turns.share("R", fail if where == "shared" else int)
        fail()

    with pytest.raises(error):
        turns.take([member(failing), member(substitution(turns, "A", log, 5))])
    assert log.count("A") <= 1
    assert threading.active_count() == before
