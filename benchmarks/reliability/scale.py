"""Memory over a simulated week, and the time that resuming takes as the journal grows.

python benchmarks/reliability/scale.py [--days 7] [--steps 200]
"""

import argparse
import re
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import contextmanager, suppress
from pathlib import Path

import audit
import psutil

import fibrecal
from fibrecal.execution.live import start
from fibrecal.planning.loading import load_job
from fibrecal.station.bench_source import open_bench

SOAK_H = 2
REPEATS = 5


def watching(after_step: Callable):
    @contextmanager
    def display(session):
        session.listeners.append(lambda name, live: name == "step" and after_step(session, live))
        yield

    return display


def simulate(home: Path, plan: str, after_step: Callable) -> Path:
    home.mkdir()
    (home / "plan.toml").write_text(plan, encoding="utf-8")
    bench = audit.patient_bench(home)  # without its controller, a step is one pair of readings
    text = re.sub(r"\[instruments.polarization][^[]*", "", bench.read_text(encoding="utf-8"))
    bench.write_text(text, encoding="utf-8")
    job = load_job(home / "plan.toml", bench)
    with open_bench(job.bench, simulate=True) as source, suppress(fibrecal.Stopped):
        start(job, source, home / "run", watching(after_step))
    return home / "run"


def memory_by_day(home: Path, days: int) -> None:
    """Of the runner and its simulated bench together, after the last step of each day."""
    count = days * 24 // SOAK_H
    temperatures = ", ".join(f'"{10.05 + 25 * i / count:.1f} degC"' for i in range(count))
    plan = f'[[procedure]]\nname = "osa-temperature"\ntemperatures = [{temperatures}]\n'
    process, began, resident = psutil.Process(), time.time(), {}

    def note(session, _):
        resident[int((session.clock.now() - began) / 86400) + 1] = process.memory_info().rss

    folder = simulate(home, f'{plan}soak = "{SOAK_H} h"', note)
    assert fibrecal.open_run(folder).complete
    for day in range(1, days + 1):
        print(f"day {day}: {resident[day] / 2**20:.1f} MiB")
    for path in sorted(folder.iterdir()):
        print(f"{path.name}: {path.stat().st_size / 2**20:.1f} MiB")


def resume_s(home: Path, steps: int) -> float:
    """Processor time from calling `resume` to the first new step's commit."""
    plan = f'[[procedure]]\nname = "osa-power-reference"\nrepeats = {steps + 2}\n'
    folder = simulate(
        home, plan, lambda session, live: live["steps_done"] == steps and session.request_stop("!")
    )
    ends, seconds = [], []

    def first_step(session, _):
        ends.append(time.process_time())
        session.request_stop("!")

    for number in range(REPEATS):
        copy = shutil.copytree(folder, home / f"copy-{number}")
        began = time.process_time()
        with suppress(fibrecal.Stopped):
            fibrecal.resume(copy, display=watching(first_step))
        seconds.append(ends.pop() - began)
    median_s, size = statistics.median(seconds), (folder / "journal.sqlite").stat().st_size
    print(f"resume after {steps} steps ({size / 2**20:.1f} MiB): {median_s:.2f} s")
    return median_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--steps", type=int, default=200, help="of a journal of the usual size")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        memory_by_day(Path(scratch, "week"), options.days)
        usual_s = resume_s(Path(scratch, "usual"), options.steps)
        tenfold_s = resume_s(Path(scratch, "tenfold"), 10 * options.steps)
    print(f"ten times the journal takes {tenfold_s / usual_s:.1f} times as long")


if __name__ == "__main__":
    main()
