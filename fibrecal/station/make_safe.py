"""Makes a bench safe from outside its run: for the guardian, and for `fibrecal safe`."""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pyvisa  # noqa: F401  so that a guardian has it loaded before it is needed

from fibrecal.errors import Refused
from fibrecal.station.bench_lock import bench_held, last_runs
from fibrecal.station.logs import RUN_LOG, Log
from fibrecal.station.notifying import Notifier
from fibrecal.wording import quoted
from procedures.control.connections import Connections, safe_goal
from procedures.control.put_back import (
    Returned,
    expect_identities,
    keep_found,
    outstanding,
    put_back,
)
from procedures.equipment.instruments import Bench
from sequencer.clock import Clock, RealClock
from sequencer.control import Control
from sequencer.errors import JournalError
from sequencer.journal import Journal
from sequencer.safe_state import Safety, make_safe

YIELD_S = 5.0  # for a live run to give the bench up


def within_reach(bench: Bench, names: set[str] | None = None) -> Bench:
    """The instruments with a safe state or a link, and no more than it takes to reach them."""
    instruments = {
        name: replace(each, declared=each.declared.model_copy(update={"certificate": None}))
        for name, each in bench.instruments.items()
        if (safe_goal(each) or each.driver.has_link) and (names is None or name in names)
    }
    return Bench(instruments, bench.visa_library)


@dataclass(frozen=True)
class Rescue:
    """What the guardian does once the runner has gone."""

    bench: Bench
    clock: Clock
    folder: Path
    notify: tuple[str, ...]
    simulated: bool

    def __call__(self, fate: str) -> None:
        safety = _force(self.bench, self.clock)
        _record(self.folder, self.clock, {"stopped": fate, safety.event: safety.text}, "guardian")
        advice = f"Continue with `fibrecal resume {quoted(self.folder)}`."
        notifier = Notifier(self.notify, self.folder, simulated=self.simulated)
        notifier.announce("has stopped", f"{fate} {safety.text} {advice}")
        put_back_after(self.folder, self.bench, self.clock, safety, "guardian")


def make_bench_safe(bench: str | Path) -> tuple[Safety, Returned]:
    """Stops any run that holds the bench, and acts even if that run does not let go.

    Then it puts back what a dead run has left changed.
    """
    from fibrecal.config.bench_file import read_bench
    from fibrecal.formats.inputs import Inputs

    file = read_bench(Inputs.from_disk("bench", bench), paperwork=False)
    served = file.settings.simulation.served
    clock = served.clock() if served else RealClock()
    runs = last_runs(file.bench)
    for control in map(Control, runs):
        with suppress(OSError):  # a run that has ended has no control folder
            control.request("abort")
    with ExitStack() as held:
        with suppress(Refused):
            last = next(iter(runs), None)
            held.enter_context(bench_held(file.bench, "`fibrecal safe`", last, wait_s=YIELD_S))
        safety, outcomes = _force(within_reach(file.bench), clock), {}
        for folder in runs:
            if not Control(folder).runner_is_alive():
                _record(folder, clock, {safety.event: safety.text}, "fibrecal safe")
                returned = put_back_after(folder, file.bench, clock, safety, "fibrecal safe")
                outcomes.update(returned.outcomes)
    return safety, Returned(outcomes)


def put_back_after(folder: Path, bench: Bench, clock: Clock, safety: Safety, by: str) -> Returned:
    """Puts back what an unfinished run has left changed, and tells its journal."""
    returned = Returned()
    with suppress(JournalError):
        with Journal.read(folder) as journal:
            changed = {} if journal.last("results") else outstanding(journal)
        names = [
            name
            for name, each in bench.instruments.items()
            if name in changed and each.declared.address
        ]
        if names:
            with Journal.reopen(folder) as journal, Connections(bench, names, clock) as connections:
                expect_identities(connections, journal)
                keep_found(connections, journal, clock)
                returned = put_back(connections, safety)
            _record(folder, clock, {returned.event: returned.text}, by)
    return returned


def _force(bench: Bench, clock: Clock) -> Safety:
    hazards = {name: each for name, each in bench.instruments.items() if safe_goal(each)}
    lost = {
        name for name, each in hazards.items() if each.driver.has_link and not each.declared.address
    }
    with Connections(bench, hazards.keys() - lost, clock) as connections:
        outcomes = make_safe(connections.safe_actions()).outcomes
    return Safety({**outcomes, **dict.fromkeys(sorted(lost), "it has no address")})


def _record(folder: Path, clock: Clock, events: dict[str, str], by: str) -> None:
    """Into a run that is still unfinished."""
    with suppress(JournalError), Journal.reopen(folder) as journal:
        if journal.last("results") or not (last := journal.last()):
            return
        with closing(Log(folder / RUN_LOG, clock)) as log:
            for name, text in events.items():
                log.write(f"{name}: {text} (by {by})")
        for name, text in events.items():
            journal.append(max(clock.now(), last.time), "event", name, {"text": text, "by": by})
