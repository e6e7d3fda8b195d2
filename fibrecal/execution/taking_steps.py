"""Prepares the bench and each device, and hands a job's steps to the runner."""

from collections.abc import Collection

from drivers.driver import Identity
from fibrecal.execution.adjusting import offer_adjustment
from fibrecal.planning.job import Job
from fibrecal.station.bench_source import BenchSource
from procedures.control.connections import Connections
from procedures.control.dry_run import highest_level_dbm
from procedures.control.live_bench import Rig
from procedures.control.places import PLACED, Device, Places
from procedures.control.preparation import Preparing, adjustments_made
from sequencer.runner import Runner
from sequencer.session import Session
from sequencer.steps import Order


def take_steps(
    job: Job, source: BenchSource, connections: Connections, session: Session, fibres_moved: bool
) -> dict[str, str]:
    """Returns the devices that were set aside, each with the reason."""
    rig = Rig(connections, session, highest_level_dbm(job.steps), job.steps)
    journal = session.journal
    if fibres_moved:
        rig.forget_hookup()
    patience_s = job.plan.settings.patience_s if job.patience_s is None else job.patience_s
    attended = session.attended if source.attended is None else source.attended

    def prepare(names: Collection[str], *, has_begun: bool, after: int = 0) -> None:
        drivers = {name: each for name, each in connections.present.items() if name in names}
        plan = job.plan.settings.preparation
        preparing = Preparing(plan, drivers, session, has_begun=has_begun, after=after)
        preparing.go_through_checklist(can_ask=attended)
        rig.prepare(drivers)
        preparing.adjust(rig.block_light)
        preparing.record()

    def prepare_bench() -> None:
        if source.rack:  # on resuming it is built anew, and has forgotten its adjustments
            for action in adjustments_made(journal):
                source.rack.bench.perform(action)
        places = {each.device.place for each in job.devices}
        prepare(connections.present.keys() - places, has_begun=journal.last("step") is not None)

    def prepare_device(device: Device) -> None:
        placings = journal.entries("event", PLACED) if device.is_swapped else ()
        after = next((each.seq for each in placings if device.name in each.data["devices"]), 0)
        has_begun = journal.last("step", job.of_device(device.name).steps[0].id) is not None
        prepare([device.place or "", *job.plan.ports], has_begun=has_begun, after=after)

    def objection(device: str, identity: Identity) -> str | None:
        return job.of_device(device).objection_to(identity, rehearsal=source.rack is not None)

    def review(places: Places, device: Device) -> Order | None:
        is_a_person = session.attended and source.attended is None
        on_fail = job.plan.settings.on_fail or ("ask" if is_a_person else "finish")
        if on_fail == "finish" or source.attended is False:
            return None
        return offer_adjustment(job, rig, places, device)

    places = Places(
        rig, connections, job.under_test, patience_s or 0.0, objection, prepare_device, review
    )
    runner = Runner(job.steps, rig, session, job.forecast.seconds, places)
    try:
        runner.prepare(prepare_bench)
        runner.run()
    finally:
        session.concerned = ()
    return places.aside
