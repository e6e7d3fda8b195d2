"""Runs a plan on a bench, real or simulated, and continues a run that was interrupted."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from drivers.driver import Identity
from drivers.errors import InstrumentError
from fibrecal.errors import Refused, Stopped, refusing
from fibrecal.execution import resuming
from fibrecal.execution.execute import Display, Event, execute
from fibrecal.planning.job import Job, connected, load_job
from fibrecal.runs import Run, open_run
from fibrecal.station.bench_lock import bench_held
from fibrecal.station.bench_source import BenchSource, open_bench
from fibrecal.station.notifying import Notifier
from fibrecal.store.folder import held, new_folder, new_journal
from procedures.control.connections import Connections
from procedures.control.dry_run import forecast
from procedures.procedure import BenchStep
from sequencer.journal import FILE_NAME, Journal
from sequencer.prompts import Prompt
from sequencer.session import Session

__all__ = ["Display", "go_on", "resume", "run", "start"]


def run(
    plan: str | Path,
    bench: str | Path,
    out: str | Path | None = None,
    *,
    simulate: bool = False,
    seed: int | None = None,
    headless: bool = False,
    ask: bool = False,
    speed: float | None = None,
    particulars: Mapping[str, Any] | None = None,
    override: str | None = None,
    display: Display | None = None,
) -> Run:
    """Runs a plan and writes its results and certificate. Raises Refused or Stopped."""
    job = load_job(plan, bench, particulars, override)
    folder = new_folder(out, Path(plan).stem)
    notifier = Notifier(job.bench.notify, folder, simulated=simulate or job.bench.is_served)
    with _failure_announced(notifier, headless):
        if headless:
            _refuse_prompts(job, job.steps)
        with open_bench(job.bench, simulate=simulate, seed=seed, ask=ask, speed=speed) as source:
            start(job, _unattended(source, headless), folder, _watched(display, notifier))
        return _reported(folder, notifier)


def resume(
    folder: str | Path,
    *,
    bench: str | Path | None = None,
    headless: bool = False,
    ask: bool = False,
    speed: float | None = None,
    override: str | None = None,
    display: Display | None = None,
) -> Run:
    """Continues from the first step that the journal does not hold.

    From `bench` it takes only addresses and logins, for when those have changed.
    """
    if (past := open_run(folder)).complete:
        if (past.folder / f"{FILE_NAME}-wal").exists():  # killed just as it finished
            with held(past.folder), refusing():
                Journal.reopen(past.folder).close()
        return _reported(past.folder)
    job = replace(resuming.job_of(past, bench), override=override)
    notifier = Notifier(job.bench.notify, past.folder, simulated=past.simulated)
    with _failure_announced(notifier, headless):
        with held(past.folder):
            if not (past := open_run(folder)).complete:  # another process may have gone on with it
                seed, since = past.header["seed"], (past.begun, past.ended)
                with open_bench(
                    job.bench,
                    simulate=seed is not None,
                    seed=seed,
                    ask=ask,
                    speed=speed,
                    past=since,
                ) as source:
                    go_on(job, source, past, _watched(display, notifier), headless=headless)
        return _reported(past.folder, notifier)


def start(job: Job, source: BenchSource, folder: Path, display: Display = nullcontext) -> None:
    """Runs to a complete journal. The folder is made only once the instruments have answered."""
    with _taken(job, source, folder) as found:
        with refusing(InstrumentError):
            job.check_limits(found.drivers)
        job.check_specification(found.identities)
        opening = _departures(job, source, found)
        simulated = source.rack or job.bench.is_served
        header = {
            "live": True,
            "simulated": bool(simulated) or any(i.simulated for i in found.identities.values()),
            "seed": source.seed,
            "steps": [step.id for step in job.steps],
            "expected_s": sum(job.forecast.seconds.values()),
        }
        inputs = [job.plan.inputs, job.bench.inputs]
        identities = {name: asdict(identity) for name, identity in found.identities.items()}
        with new_journal(folder, source.clock.now(), header, inputs, identities) as journal:
            execute(job, source, found, journal, display, opening)


def go_on(
    job: Job,
    source: BenchSource,
    past: Run,
    display: Display = nullcontext,
    *,
    headless: bool = False,
) -> None:
    """Runs the rest of `past` to a complete journal. The caller holds its folder."""
    # A bench simulated in this process is new, and stands as it normally does.
    fibres_moved = not source.rack and resuming.fibres_moved(job, past)
    if headless:
        _refuse_prompts(job, resuming.still_to_take(job, past))
        if fibres_moved and len(past.rows) < len(job.steps):
            raise Refused(
                f"{past.folder} stopped with the fibres moved, and somebody must confirm that "
                "they are back. Resume it without --headless."
            )
    with _taken(job, source, past.folder, past.identities) as found:
        opening = [resuming.gap(past, source.clock.now()), *_departures(job, source, found, past)]
        with refusing():
            journal = Journal.reopen(past.folder)
        with journal:
            source = _unattended(source, headless)
            execute(job, source, found, journal, display, opening, fibres_moved=fibres_moved)


@contextmanager
def _taken(
    job: Job, source: BenchSource, folder: Path, expected: Mapping[str, Identity] | None = None
) -> Iterator[Connections]:
    """The bench, locked against other runs, once any guardian has left it."""
    names = job.forecast.instruments
    if not source.rack:
        job.bench.secrets.refuse_unset(names)
    with (
        nullcontext() if source.rack else bench_held(source.bench, "a run", folder),
        connected(source.bench, names, source.clock, expected, source.connections) as found,
    ):
        with refusing(InstrumentError):
            found.check_required()
        yield found


def _departures(
    job: Job, source: BenchSource, found: Connections, past: Run | None = None
) -> list[Event]:
    now, rehearsal = source.clock.now(), source.rack is not None
    overridden = job.check_standards(now, found.identities, rehearsal=rehearsal, past=past)
    return [("departure", each) for each in overridden]


def _refuse_prompts(job: Job, steps: list[BenchStep]) -> None:
    if steps == job.steps and job.plan.settings.preparation.needs_operator:
        raise Refused(
            f"{job.plan.inputs.name}: the analyzer's adjustments under [preparation] need an "
            'operator, so the plan cannot run headless. Run them beforehand, and write "done".'
        )
    outlook = job.forecast if steps == job.steps else forecast(job.bench.bench, steps)
    for step in steps:
        if prompts := outlook.prompts[step.id]:
            raise Refused(
                f'{job.plan.inputs.name}: the step "{step.title}" needs an operator '
                f'("{prompts[0]}"), so the plan cannot run headless.'
            )


def _unattended(source: BenchSource, headless: bool) -> BenchSource:
    """Headless, a prompt that the forecast did not see stops the run and never waits."""

    def nobody(prompt: Prompt, _: Callable[[], str]) -> str:
        raise Stopped(f'The run is headless, with nobody to answer "{prompt.text}"')

    return replace(source, operator=nobody, attended=False) if headless else source


def _watched(display: Display | None, notifier: Notifier) -> Display:
    @contextmanager
    def watched(session: Session) -> Iterator[None]:
        with (display or _terminal)(session):
            notifier.attend(session)
            yield

    return watched


def _terminal(session: Session) -> AbstractContextManager[object]:
    from fibrecal.console.progress import shown

    return shown(session)


@contextmanager
def _failure_announced(notifier: Notifier, headless: bool) -> Iterator[None]:
    try:
        yield
    except Stopped as error:
        notifier.announce("has stopped", str(error))
        raise
    except Refused as error:
        if headless:  # otherwise whoever started it is reading the message
            notifier.announce("was refused", str(error))
        raise


def _reported(folder: Path, notifier: Notifier | None = None) -> Run:
    finished = open_run(folder)
    finished.report()
    if notifier:
        verdict = f" The verdict is: {finished.verdict}." if finished.verdict else ""
        notifier.announce("has finished", f"The certificate is in {folder.resolve()}.{verdict}")
    return finished
