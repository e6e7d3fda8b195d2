"""One durable step: the sequencer's whole loop, with a station that does nothing."""

import json
import sqlite3
import subprocess
import tempfile
from pathlib import Path

from sequencer.clock import RealClock
from sequencer.journal import Journal
from sequencer.runner import Runner
from sequencer.session import Session
from sequencer.steps import Step
from timing.figures import Figure, medians, timed
from timing.peer_environment import PEERS, peer_python

STEPS = 5000
ROWS = [{"reference_w": 2e-4, "osa_w": 2.1e-4}]


class IdleStation:
    def begin(self, states):
        pass

    def confirm(self):
        pass


def sequencer(folder: Path) -> float:
    steps = [Step(f"step/{n}", f"Step {n}", (), lambda _: ROWS) for n in range(STEPS)]
    with Journal.create(folder) as journal:
        session = Session(journal, RealClock())
        with session.published():
            seconds = timed(Runner(steps, IdleStation(), session).run)
        assert len(journal.counts("step")) == STEPS
    return seconds


def bare_commits(folder: Path) -> float:
    database = sqlite3.connect(folder / "bare.sqlite", isolation_level=None)
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
        "CREATE TABLE steps (id INTEGER PRIMARY KEY, data TEXT);"
    )
    text = json.dumps(ROWS)

    def insert():
        for _ in range(STEPS):
            database.execute("INSERT INTO steps VALUES (NULL, ?)", (text,))

    seconds = timed(insert)
    database.close()
    return seconds


def peer(name: str, folder: Path) -> float:
    command = [peer_python(), PEERS / "durable_steps.py", name, str(STEPS), folder]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return float(output.splitlines()[-1])


def measure(scratch: Path):
    def fresh() -> Path:
        return Path(tempfile.mkdtemp(dir=scratch))

    rivals = {
        "fibrecal": lambda: sequencer(fresh()),
        "a bare SQLite FULL commit": lambda: bare_commits(fresh()),
        "QCoDeS, flushing each row": lambda: peer("qcodes", fresh()),
        "OpenHTF": lambda: peer("openhtf", fresh()),
    }
    micros = {name: seconds / STEPS * 1e6 for name, seconds in medians(rivals, 5).items()}
    own = micros.pop("fibrecal")
    for name, theirs in micros.items():
        limit = 1.3 if "SQLite" in name else 1
        measured = f"{own:.0f} µs against {theirs:.0f} µs"
        yield Figure(f"One durable step, against {name}", measured, own / theirs, at_most=limit)
