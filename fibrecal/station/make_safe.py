"""Makes a bench safe from outside its run: for the guardian, and for `fibrecal safe`."""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import pyvisa  # noqa: F401  so that a guardian has it loaded before it is needed

from fibrecal.errors import Refused
from fibrecal.station.bench_lock import bench_held, last_runs
from fibrecal.station.logs import RUN_LOG, Log
from fibrecal.station.notifying import Notifier
from procedures.control.connections import Connections, safe_goal
from procedures.equipment.instruments import Bench
from sequencer.clock import Clock, RealClock
from sequencer.control import Control
from sequencer.errors import JournalError
from sequencer.journal import Journal
from sequencer.safe_state import Safety, make_safe

YIELD_S = 5.0  # for a live run to give the bench up


def hazards(bench: Bench, names: set[str] | None = None) -> Bench:
    """The instruments that have a safe state, with no more than it takes to reach them."""
    instruments = {
        name: replace(each, declared=each.declared.model_copy(update={"certificate": None}))
        for name, each in bench.instruments.items()
        if safe_goal(each) and (names is None or name in names)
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
        advice = f"Continue with `fibrecal resume {self.folder}`."
        notifier = Notifier(self.notify, self.folder, simulated=self.simulated)
        notifier.announce("has stopped", f"{fate} {safety.text} {advice}")


def make_bench_safe(bench: str | Path) -> Safety:
    """Stops any run that holds the bench, and acts even if that run does not let go."""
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
        safety = _force(hazards(file.bench), clock)
        for folder in runs:
            if not Control(folder).runner_is_alive():
                _record(folder, clock, {safety.event: safety.text}, "fibrecal safe")
    return safety


def _force(bench: Bench, clock: Clock) -> Safety:
    lost = {
        name
        for name, each in bench.instruments.items()
        if each.driver.has_link and not each.declared.address
    }
    with Connections(bench, bench.instruments.keys() - lost, clock) as connections:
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
