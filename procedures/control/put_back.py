"""Journals each setting before it is changed, and gives the instruments back as they came."""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from drivers.driver import Driver, Identity
from drivers.errors import InstrumentError
from procedures.control.connections import Connections
from sequencer.clock import Clock
from sequencer.journal import Journal
from sequencer.safe_state import Safety

FOUND = "found"  # an instrument's last entry of this kind holds what has yet to be put back
PUT_BACK_S = 120.0  # allowed for one instrument, before the guardian takes the run for hung

_SOURCES = ("laser", "source", "attenuator")
_LIGHT_PATH = (*_SOURCES, "polarization", "switch")


@dataclass(frozen=True)
class Returned:
    # Each instrument that was changed, with the reason if it is not as it came.
    outcomes: dict[str, str | None] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        return not any(self.outcomes.values())

    @property
    def event(self) -> str:
        return "put back" if self.complete else "not put back"

    @property
    def text(self) -> str:
        if self.complete:
            return f"Put back as found: {', '.join(sorted(self.outcomes))}."
        return " ".join(f"NOT PUT BACK ({name}): {w}" for name, w in self.outcomes.items() if w)


def outstanding(journal: Journal) -> dict[str, dict[str, Any]]:
    """By instrument, the settings that have been changed, with their owner's values."""
    latest = {entry.name: entry.data for entry in journal.entries(FOUND)}
    return {name: settings for name, settings in latest.items() if settings}


def keep_found(connections: Connections, journal: Journal, clock: Clock) -> None:
    """From here on, each setting is read and journalled before its first change."""

    def write(name: str, found: Mapping[str, Any]) -> None:
        last = journal.last()
        storable = {key: value for key, value in found.items() if _is_storable(value)}
        journal.append(max(clock.now(), last.time if last else 0.0), FOUND, name, storable)

    earlier = outstanding(journal)
    for name, driver in connections.drivers.items():
        if driver.has_link:
            driver.found = {
                key: tuple(value) if isinstance(value, list) else value
                for key, value in earlier.get(name, {}).items()
            }
            driver.on_found = partial(write, name)


def expect_identities(connections: Connections, journal: Journal) -> None:
    """So that one owner's settings never go into another's instrument."""
    entries = journal.entries("instrument")
    connections.identities.update({each.name: Identity(**each.data) for each in entries})


def put_back(
    connections: Connections, safety: Safety, expect: Callable[[float], None] = lambda _: None
) -> Returned:
    """The last prepared goes first, since the inputs of one sensor share settings."""
    unsafe = {goal.split(": ")[0] for goal, why in safety.outcomes.items() if why}
    outcomes: dict[str, str | None] = {}
    for name, driver in reversed(connections.drivers.items()):
        if driver.found:
            expect(PUT_BACK_S)
            outcomes[name] = _hindrance(connections, name, unsafe) or put_back_one(
                connections, name
            )
    return Returned(outcomes)


def _hindrance(connections: Connections, name: str, unsafe: Collection[str]) -> str | None:
    """The owner's power, attenuation or route could overload a detector while there is light."""
    instruments, driver = connections.bench.instruments, connections.drivers[name]
    lit = any(instruments[each].kind in _SOURCES for each in unsafe if each in instruments)
    if name in unsafe or (lit and driver.kind in _LIGHT_PATH):
        return f"the bench is not safe. {_as_it_came(driver, driver.found)}"
    return None


def put_back_one(connections: Connections, name: str) -> str | None:
    driver = connections.drivers[name]
    for is_last_try in (False, True):  # the first may meet an exchange that was cut short
        try:
            connections.connect(name)
            refused = driver.put_back()
            if refused and not is_last_try:
                driver.close()
                continue
            driver.forget_found()
            return f"it refused. {_as_it_came(driver, refused)}" if refused else None
        except Exception as error:  # a full disk or a plug-in's fault must not stop the others
            reason = str(error).rstrip(".")
            if not isinstance(error, InstrumentError):
                break
            driver.close()
    return f"{reason}. {_as_it_came(driver, driver.found)}" if driver.found else None


def _as_it_came(driver: Driver, found: Mapping[str, Any]) -> str:
    shown = (f"{label} {value}" for label, value in driver.shown(found).items())
    return f"It came with {', '.join(shown)}."


def _is_storable(value: Any) -> bool:
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return False
    return True
