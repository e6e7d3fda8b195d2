"""A session with no instruments behind it."""

import pytest

from sequencer.clock import VirtualClock
from sequencer.journal import Journal
from sequencer.session import Session
from sequencer.sleep_watch import SleepWatch


class Pc:
    """Two clocks that a test moves by hand."""

    steady = wall = 0.0

    def sleep(self, seconds):
        self.steady += seconds
        self.wall += seconds


@pytest.fixture
def pc():
    return Pc()


@pytest.fixture
def journal(tmp_path):
    with Journal.create(tmp_path) as made:
        yield made


@pytest.fixture
def session(journal, pc):
    made = Session(
        journal, VirtualClock(0), sleep_watch=SleepWatch(lambda: pc.steady, lambda: pc.wall)
    )
    made.control.reset()
    made.raise_if_lapsed()
    return made


@pytest.fixture
def events(journal):
    return lambda: [entry.name for entry in journal.entries("event")]
