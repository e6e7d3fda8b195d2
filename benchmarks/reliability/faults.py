"""Runs headless nights with random passing faults, and audits every reading.

python benchmarks/reliability/faults.py [--nights 1000] [--processes 4] [--demos NAME ...]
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
from functools import partial
from pathlib import Path

import audits
from nights import Night

from fibrecal.errors import Refused, Stopped
from fibrecal.execution import resuming
from fibrecal.execution.live import go_on, start, unattended
from fibrecal.runs import open_run
from fibrecal.station.bench_source import open_bench
from fibrecal.tools.validation.trial import compared
from simulators.faults import KINDS, LINE_FAULTS, POWER_CYCLE

# Only a person may clear these, so they stop a run by design.
PASSING = [kind for kind in KINDS if kind not in ("interlock", "chamber-alarm", "full-disk")]
LONGEST_S = 3600.0
HUNG_S = 900.0  # real time
MAX_ATTEMPTS = 6
MIX = ("several-devices", *["multi-band"] * 9)  # the first takes several times as long


@dataclass
class Outcome:
    number: int
    night: Night
    stop: str | None = None  # why the first attempt stopped; empty if it did not
    struck: list[str] = field(default_factory=list)
    outages: int = 0
    left_on: list[str] = field(default_factory=list)  # by a run that said it was not safe
    covered: list[bool] = field(default_factory=list)
    audit: audits.Audit = field(default_factory=audits.Audit)


def random_fault(draw: random.Random, kinds: dict[str, str], night_s: float) -> dict[str, str]:
    """`kinds` are the bench's instruments. None strikes before the run has begun."""
    needs = {"block-trailer": "osa", "indefinite-block": "osa", "chamber-stuck": "chamber"}
    kind = draw.choice([each for each in PASSING if needs.get(each) in (None, *kinds.values())])
    fault = {"kind": kind, "at": f"{draw.uniform(5, night_s):.2f} s"}
    of_kind = needs.get(kind, "meter" if kind == "over-range" else None)
    if of_kind or kind in (*LINE_FAULTS, POWER_CYCLE):
        fault["instrument"] = draw.choice([n for n, k in kinds.items() if of_kind in (None, k)])
    if kind not in (*LINE_FAULTS, POWER_CYCLE) or draw.random() < 0.5:  # else it strikes once
        fault["lasts"] = f"{LONGEST_S ** draw.random():.0f} s"
    return fault


def trial(demos: list[str], number: int) -> Outcome:
    draw, night = random.Random(number), Night.numbered(number, demos)
    outcome, night_s = Outcome(number, night), audits.calm(night.demo, night.seed).seconds
    with tempfile.TemporaryDirectory() as scratch:
        home, folder = Path(scratch), Path(scratch, "run")
        job = night.job(night.bench(home))
        used = [job.bench.bench.instruments[name] for name in sorted(job.forecast.instruments)]
        kinds = {each.name: each.kind for each in used if each.driver.has_link}
        faults = [random_fault(draw, kinds, night_s) for _ in range(draw.randint(1, 4))]
        job = night.job(night.bench(home, faults, timeout="0.5 s"))
        for _ in range(MAX_ATTEMPTS):
            if truth := attempt(job, folder, outcome):
                run = open_run(folder)
                run.report([])
                found = audits.audit(night, run)
                found.failures += outcome.audit.failures
                outcome.audit = found
                comparisons = compared(job, run, truth)
                outcome.covered = [
                    e.covered for e in comparisons if e.u and not math.isnan(e.error)
                ]
                outcome.outages = sum(each.name == "outage" for each in run.entries("event"))
                return outcome
    outcome.audit.failures.append("it could not be resumed to its end")
    return outcome


def attempt(job, folder: Path, outcome: Outcome):
    """Starts or resumes the run. Returns the simulated bench once the run is complete."""
    past = open_run(folder) if folder.exists() else None
    job = resuming.job_of(past, None) if past else job
    since = (past.begun, past.ended) if past else None
    with open_bench(job.bench, simulate=True, past=since) as source:
        said = ""
        try:
            if past:
                go_on(job, source, past, headless=True)
            else:
                start(job, unattended(source, True), folder)
        except (Refused, Stopped) as stop:
            said = str(stop)
        outcome.struck += [fault.kind for fault in source.rack.faults.struck]
        unsafe = audits.hazards(source.rack)
    if (unsafe and "NOT SAFE" not in said and folder.exists()) or "unforeseen" in said:
        outcome.audit.failures.append(f"not safe: {unsafe}; it said: {said}")
    outcome.left_on += unsafe if folder.exists() else []
    outcome.stop = said if outcome.stop is None else outcome.stop
    return source.rack.bench if folder.exists() and open_run(folder).complete else None


def sum_up(outcomes: list[Outcome]) -> None:
    for kind, count in Counter((e.night.demo, e.night.front) for e in outcomes).items():
        own = [each for each in outcomes if (each.night.demo, each.night.front) == kind]
        print(f"{', '.join(kind)}: {sum(e.stop == '' for e in own)} of {count} finished unattended")
    struck = Counter(kind for each in outcomes for kind in each.struck)
    covered = [one for each in outcomes for one in each.covered]
    print(f"faults struck: {struck.total()}, of {len(struck)} kinds out of {len(PASSING)}")
    print(f"outages waited out: {sum(each.outages for each in outcomes)}")
    print(f"stopped, saying NOT SAFE: {sum('NOT SAFE' in (each.stop or '') for each in outcomes)}")
    print("and truly left unsafe:", {e.number: e.left_on for e in outcomes if e.left_on})
    print(f"figures audited: {sum(each.audit.readings for each in outcomes)}")
    for kind, allowed in audits.ALLOWED.items():
        print(f"furthest {kind}: {max(e.audit.worst[kind] for e in outcomes):.4f} of {allowed}")
    print(f"results within U of the truth: {sum(covered)} of {len(covered)}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=1000)
    parser.add_argument("--processes", type=int, default=4, help="they often wait for time-outs")
    parser.add_argument("--first", type=int, default=1, help="the first night's number")
    parser.add_argument("--demos", nargs="+", default=MIX)
    parser.add_argument("--minutes", type=float, default=math.inf, help="end early after so long")
    options, began, outcomes, hung = parser.parse_args(), time.monotonic(), [], 0
    with multiprocessing.get_context("spawn").Pool(options.processes) as pool:
        numbers = range(options.first, options.first + options.nights)
        pending = pool.imap(partial(trial, options.demos), numbers)
        for number in numbers:
            try:
                outcomes.append(last := pending.next(HUNG_S))
            except multiprocessing.TimeoutError:
                hung = number
                break
            told = (last.night.demo, last.night.front, last.stop or "finished")
            print(number, *told, *last.audit.failures, file=sys.stderr, flush=True)
            if time.monotonic() - began > 60 * options.minutes:
                break
    print(f"nights: {len(outcomes)} in {time.monotonic() - began:.0f} s")
    sum_up(outcomes)
    failed = [each.number for each in outcomes if each.audit.failures] + [hung] * bool(hung)
    print(f"nights that hung or failed the audit: {len(failed)}", *failed)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
