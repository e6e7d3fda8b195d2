"""After a fail, offers to adjust the device and repeat: one run gives as found and as left."""

from dataclasses import replace

from fibrecal.errors import Refused
from fibrecal.evaluation.sections import as_run, evaluate_plan
from fibrecal.planning.job import Job
from fibrecal.runs import Run
from procedures.control.live_bench import Rig
from procedures.control.places import Device, Places
from procedures.errors import PlanError, ReadingsError
from procedures.results import Result
from sequencer.attempts import ADJUSTED, latest_attempts
from sequencer.prompts import Prompt
from sequencer.steps import Order

FINISH, ADJUST = "finish", "adjust"
OFFERED_S = 600.0  # real time; then the run finishes, since the operator has evidently gone

_MOST_NAMED = 3


def offer_adjustment(whole: Job, rig: Rig, places: Places, device: Device) -> Order | None:
    job = whole.of_device(device.name)
    if not (device.place and (failed := _failed(job, rig))):  # a cord is not adjusted
        return None
    session, who = rig.session, device.name or "The device"
    session.concerned = (device.name,)
    names = list(dict.fromkeys(each.title or each.name for each in failed))[:_MOST_NAMED]
    rig.hold()
    offer = Prompt(
        f"{who} fails: {'; '.join(names)}. Finish, or adjust it and repeat the plan?",
        choices=(FINISH, ADJUST),
        default=FINISH,
        lapses_s=OFFERED_S,
    )
    if session.ask(offer) != ADJUST:
        return None
    action = {"part": device.place, "do": "trim"}
    request = Prompt("Adjust the device, and then say what was done.", wants_text=True)
    done = places.hand_over(device, replace(request, action=action), job.plan.ports)
    text = f"The device was adjusted, and the plan was repeated: {' '.join(done.split())[:500]}"
    return Order(ADJUSTED, [step.id for step in job.steps], text)


def _failed(job: Job, rig: Rig) -> list[Result]:
    run, latest = Run(rig.session.journal.folder), latest_attempts(rig.session.journal)
    taken = {step.id.removeprefix(job.tag): latest[step.id].data for step in job.steps}
    rows = {step: each["rows"] for step, each in taken.items()}
    skipped = [step for step, each in taken.items() if each.get("skipped")]
    try:
        sections = evaluate_plan(*as_run(run, job.plan, job.bench, run.day), rows, skipped)
    except (PlanError, ReadingsError, Refused):  # issuing meets it again, and says so
        return []
    results = (result for section in sections for result in section.evaluation.results)
    return [each for each in results if each.verdict in ("fail", "conditional fail")]
