"""The order of a self-test: darken the source, try each instrument, then light and chamber."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from drivers.errors import InstrumentError
from fibrecal.errors import Refused
from fibrecal.tools.selftest import exercises
from fibrecal.tools.selftest.lighting import DETECTORS, Lighting, level_dbm
from fibrecal.tools.selftest.operations import Operations
from procedures.control.connections import safe_goal
from procedures.equipment.declarations import Chamber
from procedures.equipment.instruments import Bench, Instrument
from procedures.errors import PlanError
from procedures.settings import unknown
from sequencer.prompts import Prompt

_EMITTERS = ("laser", "source")
_SOURCE = (*_EMITTERS, "attenuator")
_PATH = (*_SOURCE, "polarization", "switch")


@dataclass(frozen=True)
class Schedule:
    bench: Bench
    tested: list[Instrument]
    light: bool  # whether the user has agreed to it
    chambers: Sequence[Instrument]  # those that the user has agreed to move

    @property
    def involved(self) -> list[Instrument]:
        """Those that are tested, and those that must be dark or pass light for it."""
        moves_switch = any(each.kind == "switch" for each in self.tested)
        kinds = (*_PATH, "meter") if self.light else _SOURCE if moves_switch else ()
        return [each for each in _linked(self.bench) if each in self.tested or each.kind in kinds]

    @property
    def changed(self) -> list[Instrument]:
        """A chamber that is not to be moved is only read, and goes on with what it is doing."""
        chambers = {each.name for each in self.chambers}
        return [each for each in self.involved if each.kind != "chamber" or each.name in chambers]


def agreed(bench: Bench, name: str | None, agrees: Callable[[str], bool]) -> Schedule:
    """Asks every question before any instrument is touched."""
    if name is not None and name not in bench.instruments:
        raise Refused(f"{unknown('instrument', name, bench.instruments)} (see the bench file).")
    if not (tested := [each for each in _linked(bench) if name in (None, each.name)]):
        raise Refused(f"There is nothing to test: {name or 'the bench'} has no remote port.")
    path = [each for each in bench.instruments.values() if each.kind in _PATH]
    light = (
        any(each.kind in (*_SOURCE, *DETECTORS) for each in tested)
        and any(each.kind in _EMITTERS for each in path)
        and all(each.driver.has_link for each in path)
        and agrees(
            f"Switch the laser on, and send {level_dbm(bench):g} dBm to the detectors? "
            "Every fibre must be connected or capped."
        )
    )
    chambers = [
        each
        for each in bench.of_kind(Chamber).values()
        if each in tested
        and agrees(
            "Start {}, set it to {:g} °C and then leave it at {:g} °C?".format(
                each.name, *exercises.chamber_setpoints_c(each)
            )
        )
    ]
    return Schedule(bench, tested, light, chambers)


def carry_out(schedule: Schedule, operations: Operations, ask: Callable[[Prompt], str]) -> None:
    for each in schedule.involved:
        if each.kind in _SOURCE and (goal := safe_goal(each)) and operations.join(each.name):
            operations.attempt(each.name, "clear_errors")
            operations.attempt(each.name, "get", goal[1])
    is_dark = _darken(schedule, operations)
    for each in schedule.involved:
        if (each in schedule.tested or schedule.light) and operations.join(each.name):
            if each.kind == "chamber":
                exercises.look_at_chamber(operations, each.name)
            if each in schedule.changed:
                _prepare(operations, each.name)
    for each in schedule.tested:
        if each.kind == "switch" and not is_dark:
            operations.skipped.append(f"moving {each.name}: the source is not known to be dark")
        elif each.name in operations.reached:
            with _skipping(operations, f"the rest of {each.name}"):
                if exercise := exercises.IN_THE_DARK.get(each.kind):
                    exercise(operations, each)
    _light(schedule, operations, ask)
    for each in schedule.tested:
        if (
            (chamber := each.as_a(Chamber))
            and each in schedule.chambers
            and each.name in operations.reached
        ):
            with _skipping(operations, f"moving {each.name}"):
                exercises.move_chamber(operations, chamber)
        elif each.kind == "chamber":
            operations.skipped.append(f"moving {each.name}")
        if each.name in operations.reached:
            operations.attempt(each.name, "confirm")


def _prepare(operations: Operations, name: str) -> None:
    """With how it was found: what had to be changed, what is recorded, and what cannot be read."""
    driver = operations.drivers[name]
    operations.attempt(name, "prepare")
    if driver.found:
        operations.attempt(name, "found")
    if any(each.is_recorded for each in driver.settings().values()):
        operations.attempt(name, "state")
    if driver.checks():
        operations.attempt(name, "checks")


def _darken(schedule: Schedule, operations: Operations) -> bool:
    """Whether every laser is known to be off, or every shutter to be closed."""
    dark = {
        each.name
        for each in schedule.involved
        if each.kind in _SOURCE and (goal := safe_goal(each)) and operations.join(each.name)
        if operations.attempt(each.name, "set", *goal[1:]).passed
    }
    lasers, attenuators = (
        {name for name, each in schedule.bench.instruments.items() if each.kind in kinds}
        for kinds in (_EMITTERS, ("attenuator",))
    )
    return lasers <= dark or (bool(attenuators) and attenuators <= dark)


def _light(schedule: Schedule, operations: Operations, ask: Callable[[Prompt], str]) -> None:
    if not schedule.light:
        if any(each.kind in (*_SOURCE, *DETECTORS) for each in schedule.tested):
            operations.skipped.append("everything that needs light")
        return
    path = [each.name for each in schedule.involved if each.kind in _PATH]
    if failed := [name for name in path if operations.has_failed(name)]:
        operations.skipped.append(f"everything that needs light: {failed[0]} failed in the dark")
        return
    detectors = [each for each in schedule.tested if each.kind in DETECTORS]
    with _skipping(operations, "the rest of what needs light"):
        lighting = Lighting(operations, ask)
        for detector in detectors:
            if detector.name in operations.reached:
                with _skipping(operations, f"light on {detector.name}", PlanError):
                    lighting.light(detector)
        if not detectors:
            lighting.light(None)
    _darken(schedule, operations)


@contextmanager
def _skipping(operations: Operations, what: str, *causes: type[Exception]) -> Iterator[None]:
    caught: tuple[type[Exception], ...] = causes or (InstrumentError, PlanError)
    try:
        yield
    except caught as error:
        operations.skipped.append(f"{what}: {str(error).rstrip('.')}")
        operations.cut_short = True


def _linked(bench: Bench) -> list[Instrument]:
    return [each for each in bench.instruments.values() if each.driver.has_link]
