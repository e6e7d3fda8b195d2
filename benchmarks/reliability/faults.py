"""Runs a plan with random faults, resumes what stopped, and audits every reading.

python benchmarks/reliability/faults.py [--runs 500] [--processes 2] [--first 1]
"""

import argparse
import math
import multiprocessing
import random
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import audit
import tomli_w

from fibrecal.errors import Refused, Stopped
from fibrecal.execution import resuming
from fibrecal.execution.live import go_on, start
from fibrecal.planning.loading import load_job
from fibrecal.runs import open_run
from fibrecal.station.bench_source import open_bench
from simulators.faults import KINDS, LINE_FAULTS, POWER_CYCLE

INSTRUMENTS = "laser attenuator polarization switch meter wavemeter osa chamber".split()  # noqa: SIM905
RUN_S = 660.0  # bench time of the plan without faults
HUNG_S = 600.0  # real time
MAX_ATTEMPTS = 8


@dataclass
class Outcome:
    seed: int
    ending: str = ""  # of the first attempt
    struck: list[str] = field(default_factory=list)
    recoveries: int = 0
    readings: int = 0
    errors: list[float] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def random_fault(draw: random.Random) -> dict[str, str]:
    fault = {"kind": (kind := draw.choice(KINDS)), "at": f"{draw.uniform(0.1, RUN_S):.2f} s"}
    if kind in ("block-trailer", "indefinite-block"):
        fault["instrument"] = "osa"
    elif kind in (*LINE_FAULTS, POWER_CYCLE):
        fault["instrument"] = draw.choice(INSTRUMENTS)
    if kind.startswith(("pc-", "clock-")):
        fault["lasts"] = f"{draw.uniform(20, 7200):.0f} s"
    elif kind != "full-disk" and draw.random() < 0.4:  # else: once, or until somebody mends it
        fault["lasts"] = f"{draw.uniform(1, 60):.0f} s"
    return fault


def trial(seed: int) -> Outcome:
    draw, outcome = random.Random(seed), Outcome(seed)
    faults = [tomli_w.dumps(random_fault(draw)) for _ in range(draw.randint(1, 4))]
    with tempfile.TemporaryDirectory() as scratch:
        bench, folder = Path(scratch, "bench.toml"), Path(scratch, "run")
        text = "\n[[simulation.fault]]\n".join([audit.BENCH.read_text(encoding="utf-8"), *faults])
        bench.write_text(text, encoding="utf-8")
        for _ in range(MAX_ATTEMPTS):
            if truth := attempt(bench, folder, outcome):
                run = open_run(folder)
                outcome.readings, wrong = audit.wrong_readings(run)
                outcome.failures += wrong + audit.lost_or_doubled(run)
                outcome.errors = audit.errors_over_u(run, truth)
                outcome.recoveries = sum(each.name == "recovered" for each in run.entries("event"))
                return outcome
    outcome.failures.append("it could not be resumed to its end")
    return outcome


def attempt(bench: Path, folder: Path, outcome: Outcome):
    """Starts or resumes the run. Returns the simulated bench once the run is complete."""
    past = open_run(folder) if folder.exists() else None
    job = resuming.job_of(past, None) if past else load_job(audit.PLAN, bench)
    since = (past.begun, past.ended) if past else None
    with open_bench(job.bench, simulate=True, seed=outcome.seed, past=since) as source:
        truth, said = source.rack.bench, ""
        try:
            go_on(job, source, past) if past else start(job, source, folder)
        except Stopped as stop:
            said = str(stop)
        except Refused:  # a fault struck while connecting; nothing was touched
            return None
        outcome.struck += [fault.kind for fault in source.rack.faults.struck]
        safe = (
            not truth.part("laser").is_on
            and not truth.part("attenuator").is_open
            and truth.part("chamber").setpoint_c == 23
        )
    if not safe or "NOT SAFE" in said or "unforeseen" in said:
        outcome.failures.append(f"the bench was {'safe' if safe else 'NOT safe'}; it said: {said}")
    outcome.ending = outcome.ending or ("stopped" if said else "complete")
    return truth if open_run(folder).complete else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--processes", type=int, default=2, help="they often wait for time-outs")
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--minutes", type=float, default=math.inf, help="end early after so long")
    options, began, outcomes = parser.parse_args(), time.monotonic(), []
    with multiprocessing.get_context("spawn").Pool(options.processes) as pool:
        seeds = range(options.first, options.first + options.runs)
        for seed, pending in [(seed, pool.apply_async(trial, (seed,))) for seed in seeds]:
            try:
                outcomes.append(pending.get(HUNG_S))
            except multiprocessing.TimeoutError:
                outcomes.append(Outcome(seed, "hung", failures=["it hung"]))
            print(seed, outcomes[-1].ending, *outcomes[-1].failures, file=sys.stderr, flush=True)
            if time.monotonic() - began > 60 * options.minutes:
                break
    endings = Counter(each.ending for each in outcomes)
    struck = Counter(kind for each in outcomes for kind in each.struck)
    errors = [error for each in outcomes for error in each.errors]
    failed = [each.seed for each in outcomes if each.failures]
    print(f"runs: {len(outcomes)} in {time.monotonic() - began:.0f} s")
    print(f"complete at once: {endings['complete']}")
    print(f"stopped, then resumed: {endings['stopped']}")
    print(f"hung: {endings['hung']}")
    print(f"faults struck: {struck.total()}, of {len(struck)} kinds out of {len(KINDS)}")
    print(f"recoveries: {sum(each.recoveries for each in outcomes)}")
    print(f"readings audited: {sum(each.readings for each in outcomes)}")
    print(f"results within U of the truth: {sum(e <= 1 for e in errors)} of {len(errors)}")
    print(f"largest error: {max(errors, default=0):.2f} U")
    print(f"runs that failed the audit: {len(failed)}", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
