"""Runs a plan on a bench, real or simulated, and continues a run that was interrupted."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from drivers.errors import InstrumentError
from fibrecal.errors import Refused, Stopped, refusing
from fibrecal.runs.folder import held, new_folder, new_journal
from fibrecal.runs.issuing import issue
from fibrecal.runs.job import Job, connected, load_job, plan_job
from fibrecal.runs.record import Run, open_run
from fibrecal.runs.stage import Stage, staged
from procedures.bench.connections import Connections
from procedures.bench.forecast import highest_level_dbm
from procedures.bench.rig import Rig
from procedures.errors import PlanError, ReadingsError
from sequencer.errors import JournalError
from sequencer.journal import Journal
from sequencer.runner import Runner
from sequencer.safe_state import make_safe
from sequencer.session import Session
from sequencer.signals import stop_requests

# Shows a session to someone for as long as it is open, such as on a terminal.
Display = Callable[[Session], AbstractContextManager[object]]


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
    if headless:
        _refuse_prompts(job)
    with staged(job.bench, simulate=simulate, seed=seed, ask=ask, speed=speed) as stage:
        start(job, stage, folder, display or _terminal)
    return _reported(folder)


def resume(
    folder: str | Path,
    *,
    headless: bool = False,
    ask: bool = False,
    speed: float | None = None,
    override: str | None = None,
    display: Display | None = None,
) -> Run:
    """Continues from the first step that the journal does not hold."""
    past = open_run(folder)
    if past.complete:
        return _reported(past.folder)
    if past.bench is None or not past.header["live"]:
        raise Refused(f"{past.folder} holds typed readings. Evaluate its plan again.")
    job = replace(plan_job(past.plan, past.bench, past.day), override=override)
    if [step.id for step in job.steps] != past.header["steps"]:
        raise Refused(
            f"{past.folder} was begun by fibrecal {past.header['software']}, which planned other "
            "steps. Resume it with that version."
        )
    if headless:
        _refuse_prompts(job)
    seed = past.header["seed"]
    with (
        held(past.folder),
        staged(
            job.bench, simulate=seed is not None, seed=seed, ask=ask, start=past.ended, speed=speed
        ) as stage,
        connected(stage.bench, job.forecast.instruments, stage.clock, past.identities) as found,
    ):
        overridden = job.check_standards(
            stage.clock.now(), found.identities, rehearsal=bool(stage.rack), past=past
        )
        with refusing():
            journal = Journal.reopen(past.folder)
        with journal:
            session = Session(journal, stage.clock, stage.operator)
            gap_s = stage.clock.now() - past.ended
            session.event(
                "resumed", f"The run was interrupted for {gap_s / 60:.0f} min.", gap_s=gap_s
            )
            for each in overridden:
                session.event("departure", **each)
            _conduct(job, found, session, display or _terminal)
    return _reported(past.folder)


def start(job: Job, stage: Stage, folder: Path, display: Display = nullcontext) -> None:
    """Runs to a complete journal. The folder is made only once the instruments have answered."""
    with connected(stage.bench, job.forecast.instruments, stage.clock) as found:
        with refusing(InstrumentError):
            job.check_limits(found.drivers)
        simulated = stage.rack or job.bench.settings.simulation.served
        overridden = job.check_standards(
            stage.clock.now(), found.identities, rehearsal=bool(stage.rack)
        )
        header = {
            "live": True,
            "simulated": bool(simulated) or any(i.simulated for i in found.identities.values()),
            "seed": stage.seed,
            "steps": [step.id for step in job.steps],
            "expected_s": sum(job.forecast.seconds.values()),
        }
        inputs = [job.plan.inputs, job.bench.inputs]
        identities = {name: asdict(identity) for name, identity in found.identities.items()}
        with new_journal(folder, stage.clock.now(), header, inputs, identities) as journal:
            session = Session(journal, stage.clock, stage.operator)
            for each in overridden:
                session.event("departure", **each)
            _conduct(job, found, session, display)


def _conduct(job: Job, connections: Connections, session: Session, display: Display) -> None:
    """Takes the steps, leaves the bench safe whatever happens, and issues the results."""
    folder = session.journal.folder
    with stop_requests(session.request_stop), session.published(), display(session):
        for warning in job.warnings:
            session.tell("warning", {"text": warning})
        try:
            try:
                _take_steps(job, connections, session)
            finally:
                unsafe = _leave_safe(connections, session)
            issue(session.journal, session.clock.now())
        except (InstrumentError, JournalError, PlanError, ReadingsError, Stopped) as error:
            _record(session, "stopped", str(error))
            advice = f"Continue with `fibrecal resume {folder}`."
            raise Stopped(" ".join([*unsafe, str(error), advice])) from error
    if unsafe:
        raise Stopped(" ".join([*unsafe, f"The readings are complete in {folder}."]))


def _take_steps(job: Job, connections: Connections, session: Session) -> None:
    rig = Rig(connections, session, highest_level_dbm(job.steps))
    runner = Runner(job.steps, rig, session, job.forecast.seconds)
    runner.prepare(rig.prepare)
    runner.run()


def _leave_safe(connections: Connections, session: Session) -> list[str]:
    """Returns a sentence for each thing that could not be made safe."""
    safety = make_safe(connections.safe_actions())
    if safety.reached:
        session.live.update(laser_on=False, shutter_open=False)
    _record(session, safety.event, safety.text)
    return [] if safety.reached else [safety.text]


def _record(session: Session, name: str, text: str) -> None:
    try:
        session.event(name, text)
    except JournalError:  # the disk may be what stopped the run
        session.tell(name, {"text": text})


def _refuse_prompts(job: Job) -> None:
    for step in job.steps:
        if prompts := job.forecast.prompts[step.id]:
            raise Refused(
                f'{job.plan.inputs.name}: the step "{step.title}" needs an operator '
                f'("{prompts[0]}"), so the plan cannot run headless.'
            )


def _terminal(session: Session) -> AbstractContextManager[object]:
    from fibrecal.terminal.progress import shown

    return shown(session)


def _reported(folder: Path) -> Run:
    finished = open_run(folder)
    finished.report()
    return finished
