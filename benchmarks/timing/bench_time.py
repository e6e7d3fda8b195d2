"""Bench time on the virtual clock, against the time that the simulated instruments need.

Unavoidable is: for each change of state, the slowest instrument's own moves; each reading, sweep
and zeroing; and the ramps and soaks. It is taken from the simulators, not from the runner.
"""

import sys
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

from fibrecal import examples
from fibrecal.execution.live import start, unattended
from fibrecal.planning.loading import load_job
from fibrecal.runs import open_run
from fibrecal.station.bench_source import open_bench
from fibrecal.station.direct_link import DirectLink
from procedures.control.live_bench import Rig
from sequencer.clock import VirtualClock
from sequencer.turns import Turns
from simulators.part import Travel
from timing.figures import Figure


class Ledger:
    def __init__(self) -> None:
        self.unavoidable_s = 0.0
        self.spent_s: dict[tuple[str, str], list[float]] = defaultdict(list)  # by kind and deed
        self._moving_s: dict[str, float] | None = None
        self._busy_until: dict[str, float] = defaultdict(float)
        self._part = None  # the one that a message is for

    def watching(self) -> ExitStack:
        go, sleep, change = Travel.go, VirtualClock.sleep, Rig._change
        wait, send = Turns.wait, DirectLink._send

        def watched_send(link, *arguments):
            self._part = link._instrument.part
            send(link, *arguments)

        def watched_go(travel, *arguments, **named):
            go(travel, *arguments, **named)
            if self._part is None:  # the bench is still being built
                return
            who = self._part.name
            more_s = max(0.0, travel._ends - max(travel._started, self._busy_until[who]))
            self._busy_until[who] = max(travel._ends, self._busy_until[who])
            self.spent_s[self._part.spec.kind, "move"].append(more_s)
            if self._moving_s is None:
                self.unavoidable_s += more_s
            else:
                self._moving_s[who] += more_s

        def watched_sleep(clock, seconds):
            if sys._getframe(1).f_globals["__name__"].startswith("simulators."):  # a reading
                self.unavoidable_s += seconds
                self.spent_s[self._part.spec.kind, "reading"].append(seconds)
            sleep(clock, seconds)

        def watched_wait(turns, seconds):  # a soak, or the ramp before it
            self.unavoidable_s += seconds
            wait(turns, seconds)

        def watched_change(rig, targets):
            self._moving_s = defaultdict(float)
            change(rig, targets)
            self.unavoidable_s += max(self._moving_s.values(), default=0.0)
            self._moving_s = None

        stack = ExitStack()
        stack.enter_context(mock.patch.object(DirectLink, "_send", watched_send))
        stack.enter_context(mock.patch.object(Travel, "go", watched_go))
        stack.enter_context(mock.patch.object(VirtualClock, "sleep", watched_sleep))
        stack.enter_context(mock.patch.object(Turns, "wait", watched_wait))
        stack.enter_context(mock.patch.object(Rig, "_change", watched_change))
        return stack


def one_after_another():
    change = Rig._change
    return mock.patch.object(Rig, "_change", lambda rig, all_: [change(rig, [t]) for t in all_])


def bench_seconds(job, folder: Path) -> float:
    with open_bench(job.bench, simulate=True) as source:
        start(job, unattended(source, True), folder)
    run = open_run(folder)
    return run.ended - run.begun


def measure(scratch: Path):
    folder = examples.folder("osa")
    full = load_job(folder / "plan.toml", folder / "bench.toml")
    kept = {key: p for key, p in full.plan.procedures.items() if p.name != "osa-temperature"}
    text = (folder / "plan.toml").read_text(encoding="utf-8")
    (scratch / "plan.toml").write_text(text[: text.rindex("[[procedure]]")], encoding="utf-8")
    short = load_job(scratch / "plan.toml", folder / "bench.toml")
    assert list(short.plan.procedures) == list(kept)
    # The soaks would hide any waste, so the plan is also measured without them.
    for name, job, limit in (
        ("the full plan", full, 1.05),
        ("the plan without its soaks", short, None),
    ):
        ledger = Ledger()
        with ledger.watching():
            taken_s = bench_seconds(job, scratch / name)
        with one_after_another():
            serial_s = bench_seconds(job, scratch / f"{name}, serial")
        measured = f"{taken_s:.0f} s against {ledger.unavoidable_s:.0f} s"
        measured += f"; {serial_s:.0f} s one after another"
        work = f"Bench time of {name}, against the instruments' own"
        yield Figure(work, measured, taken_s / ledger.unavoidable_s, at_most=limit)
