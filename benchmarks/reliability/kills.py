"""Kills runs against `fibrecal simulate` at random moments, resumes them, and audits them.

python benchmarks/reliability/kills.py [--runs 200] [--benches 4]

Every command is a process of its own. Where the system can, it is forked from one that has the
libraries loaded already. The guardian always starts cold.
"""

import argparse
import math
import multiprocessing
import os
import random
import re
import socket
import statistics
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

import audit

from fibrecal import cli
from fibrecal.errors import Refused
from fibrecal.runs import open_run

SPEED = 200
PROMISED_S = 10.0
PATIENCE_S = 300.0

if "forkserver" in multiprocessing.get_all_start_methods():
    PROCESSES = multiprocessing.get_context("forkserver")
    PROCESSES.set_forkserver_preload(["warm"])
else:
    PROCESSES = multiprocessing.get_context("spawn")


@dataclass
class Outcome:
    number: int
    was_lit: bool
    safe_after_s: float
    steps_before: int = 0
    readings: int = 0
    failures: list[str] = field(default_factory=list)


def command(home: Path, *arguments: object):
    process = PROCESSES.Process(target=_fibrecal, args=(home, [str(each) for each in arguments]))
    process.start()
    return process


def _fibrecal(home: Path, arguments: list[str]) -> None:
    """With an operator who presses Enter at every prompt."""
    os.environ["FIBRECAL_LOCKS"] = str(home / "locks")
    with (home / "enter.txt").open() as sys.stdin, (home / "said.txt").open("a") as said:
        os.dup2(said.fileno(), 1)
        os.dup2(said.fileno(), 2)
        cli.main(arguments)


class Witness:
    """Asks the simulated instruments themselves, with none of the code under test."""

    def __init__(self, served: Path) -> None:
        instruments = tomllib.loads(served.read_text(encoding="utf-8"))["instruments"]
        self._ports = {
            name: int(re.search(r":(\d+)(::SOCKET)?$", each["address"])[1])
            for name, each in instruments.items()
        }

    def laser_is_on(self) -> bool:
        return int(self._ask("laser", "SOUR0:POW:STAT?")) == 1

    def all_is_safe(self) -> bool:
        return (
            not self.laser_is_on()
            and int(self._ask("attenuator", "D?")) == 1
            and float(self._ask("chamber", "TEMP?").split(",")[1]) == 23
        )

    def _ask(self, name: str, query: str) -> str:
        with socket.create_connection(("127.0.0.1", self._ports[name]), timeout=60) as line:
            line.sendall(f"{query}\r\n".encode())
            with line.makefile() as replies:
                return replies.readline()


def wait_for(condition) -> bool:
    deadline = time.monotonic() + PATIENCE_S
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return met


def size_of(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def trial(number: int, home: Path, witness: Witness, traffic: int) -> Outcome:
    """The kill comes after a random share of a whole run's `traffic`, and a random delay."""
    draw = random.Random(number)
    while True:
        folder = Path(tempfile.mkdtemp(dir=home), "run")
        begin = ("run", audit.PLAN, "--bench", home / "served.toml", "--out", folder)
        runner, share = command(home, *begin), min(draw.uniform(-0.03, 1.03), 1.0)
        wait_for(lambda: size_of(folder / "wire.log") >= share * traffic or not runner.is_alive())  # noqa: B023
        time.sleep(draw.uniform(0, 0.2 if share > 0 else 2.0))
        was_lit = witness.laser_is_on()
        runner.kill()
        killed = time.monotonic()
        runner.join()
        if runner.exitcode != 0:  # else it had finished, and does not count
            break
    is_safe = wait_for(witness.all_is_safe)
    outcome = Outcome(number, was_lit, time.monotonic() - killed)
    if not is_safe:
        outcome.failures.append("the bench was not made safe")
    before, again = [], begin  # if it was killed before it had a journal
    with suppress(Refused):
        before, again = open_run(folder).entries("step"), ("resume", folder)
    if (log := folder / "run.log").exists():
        announced = re.findall(r"(?m)^\S+ \S+ step (.*?): ", log.read_text(encoding="utf-8"))
        if announced != [entry.name for entry in before][: len(announced)]:
            outcome.failures.append("a step that had been announced is not in the journal")
    (resumer := command(home, *again)).join(PATIENCE_S)
    if resumer.exitcode != 0:
        resumer.kill()
        said = (home / "said.txt").read_text(encoding="utf-8", errors="replace").splitlines()[-1]
        outcome.failures.append(f"it was not resumed to its end: {said}")
        return outcome
    run = open_run(folder)
    outcome.steps_before = len(before)
    outcome.readings, wrong = audit.wrong_readings(run)
    outcome.failures += wrong + audit.lost_or_doubled(run)
    if run.entries("step")[: len(before)] != before:
        outcome.failures.append("a committed reading was changed")
    if not (witness.all_is_safe() and (folder / "certificate.html").exists()):
        outcome.failures.append("it ended unsafe, or without a certificate")
    return outcome


def on_one_bench(numbers: Iterable[int]) -> list[Outcome]:
    outcomes = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        home, served = Path(scratch), Path(scratch, "served.toml")
        (home / "enter.txt").write_text("\n" * 50)
        bench = audit.patient_bench(home)
        server = command(home, "simulate", bench, "--write", served, "--speed", SPEED)
        try:
            wait_for(served.exists)
            command(home, "run", audit.PLAN, "--bench", served, "--out", home / "whole").join()
            witness, traffic = Witness(served), (home / "whole/wire.log").stat().st_size
            for number in numbers:
                outcomes.append(last := trial(number, home, witness, traffic))
                told = (
                    f"{number}: after {last.steps_before} steps, safe in {last.safe_after_s:.1f} s"
                )
                print(told, *last.failures, file=sys.stderr, flush=True)
        finally:
            server.kill()
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--benches", type=int, default=4, help="served at the same time")
    parser.add_argument("--minutes", type=float, default=math.inf, help="end early after so long")
    options, began = parser.parse_args(), time.monotonic()
    os.environ["PYTHONPATH"] = os.pathsep.join(sys.path)  # the fork server must find warm.py
    end, numbers = began + 60 * options.minutes, iter(range(1, options.runs + 1))
    shares = [takewhile(lambda _: time.monotonic() < end, numbers) for _ in range(options.benches)]
    with ThreadPoolExecutor(options.benches) as pool:
        outcomes = [outcome for each in pool.map(on_one_bench, shares) for outcome in each]
    delays_s = [each.safe_after_s for each in outcomes if each.was_lit] or [0.0]
    late = sum(each.safe_after_s > PROMISED_S for each in outcomes)
    failed = [each.number for each in outcomes if each.failures]
    print(f"runs killed: {len(outcomes)} in {time.monotonic() - began:.0f} s")
    print(f"with the laser on: {sum(each.was_lit for each in outcomes)}")
    print(f"safe after: median {statistics.median(delays_s):.1f} s, longest {max(delays_s):.1f} s")
    print(f"safe later than {PROMISED_S:g} s: {late}")
    print(f"readings audited: {sum(each.readings for each in outcomes)}")
    print(f"runs that failed the audit: {len(failed)}", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
