"""The guardian as a real process, with a runner that ends, dies, hangs or only waits."""

import subprocess
import sys
import time
from pathlib import Path

import pytest
from filelock import FileLock

from sequencer.guardian import guarded

RUNNER = """
import os, time
from pathlib import Path
from sequencer import guardian
from sequencer.clock import RealClock
from sequencer.journal import Journal
from sequencer.session import Session

guardian.HUNG_S = {hung_s}
session = Session(Journal.create(Path()), RealClock())
with session.published(), guardian.guarded(session, Path("fate").write_text, [Path("lock")]):
    {then}
"""


def fate_of(then, hung_s=60):
    """The runner's exit status and what the guardian made of it, once that has left."""
    program = RUNNER.format(then=then, hung_s=hung_s)
    status = subprocess.run([sys.executable, "-c", program], timeout=120, check=False).returncode
    with FileLock("lock", timeout=60):
        return status, Path("fate").read_text() if Path("fate").exists() else None


def test_it_leaves_quietly_when_the_run_ends():
    assert fate_of("pass") == (0, None)


def test_it_acts_when_the_runner_dies_even_beside_a_folder_named_like_a_package():
    Path("filelock").mkdir()  # as a lab's own `drivers` folder might be
    assert fate_of("Path('filelock/__init__.py').touch(); os._exit(9)") == (
        9,
        "The runner was killed.",
    )


def test_it_stops_a_runner_whose_control_thread_hangs_though_its_heartbeat_goes_on():
    status, fate = fate_of("time.sleep(600)", hung_s=1)
    assert status != 0
    assert "no sign of life" in fate


@pytest.mark.slow
def test_it_leaves_alone_a_runner_that_said_how_long_it_would_block():
    assert fate_of("session.expect(60); time.sleep(5)", hung_s=3) == (0, None)


def test_a_run_goes_on_without_one_and_says_so(session):
    heard = []
    session.listeners.append(lambda name, data: heard.append(data["text"]))
    with guarded(session, lambda fate: time.sleep(0), []):  # a lambda cannot be handed over
        assert "There is no guardian" in heard[0]
