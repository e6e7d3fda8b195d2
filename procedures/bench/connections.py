"""The drivers of a bench, and their links."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

from drivers.driver import Driver, Identity, Setup
from drivers.errors import InstrumentError, WrongInstrument
from drivers.links.address import link_to
from drivers.links.link import Link
from procedures.bench.bench import Bench, Instrument
from procedures.errors import PlanError
from sequencer.clock import Clock
from sequencer.safe_state import SafeAction


class Connections:
    def __init__(self, bench: Bench, names: Iterable[str], clock: Clock) -> None:
        self.bench = bench
        self.links: dict[str, Link] = {}  # by address: modules in one mainframe share theirs
        self.identities: dict[str, Identity] = {}
        self.ask: Callable[[str, bool], str] | None = None  # set once there is an operator
        wanted = set(names)
        self.drivers: dict[str, Driver] = {
            name: each.driver(
                Setup(
                    name, self._link(each), clock, each.options, each.declared.timeout_s, self._ask
                )
            )
            for name, each in bench.instruments.items()
            if name in wanted
        }

    def connect(self) -> None:
        """Identifies every instrument. Each must be the one that was there before."""
        for name in self.drivers:
            self._connect(name)

    def prepare(self) -> None:
        for driver in self.drivers.values():
            driver.prepare()

    def close(self) -> None:
        for driver in self.drivers.values():
            driver.close()

    def safe_actions(self) -> list[SafeAction]:
        return [
            SafeAction(f"{name}: {goal[0]}", partial(self._force, name, *goal[1:]))
            for name in self.drivers
            if (goal := _safe_goal(self.bench.instruments[name]))
        ]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _connect(self, name: str) -> None:
        identity = self.drivers[name].connect()
        before = self.identities.setdefault(name, identity)
        if (identity.model, identity.serial) != (before.model, before.serial):
            raise WrongInstrument(
                f"{name} is now {identity.model} {identity.serial}, but the run began with "
                f"{before.model} {before.serial}. Put that instrument back."
            )

    def _force(self, name: str, setting: str, value: Any) -> None:
        driver = self.drivers[name]
        try:
            setattr(driver, setting, value)
        except InstrumentError:
            driver.close()
            driver.connect()
            driver.clear_errors()
            setattr(driver, setting, value)

    def _ask(self, text: str, wants_text: bool) -> str:
        if self.ask is None:
            raise InstrumentError(f"Nobody is there to do this: {text}")
        return self.ask(text, wants_text)

    def _link(self, instrument: Instrument) -> Link | None:
        if not instrument.driver.has_link:
            return None
        if not (address := instrument.declared.address):
            raise PlanError(
                f"instruments.{instrument.name} has no address. Add it to the bench file."
            )
        settings = instrument.driver.serial_settings
        settings = replace(settings, baud=instrument.declared.baud or settings.baud)
        return self.links.setdefault(address, link_to(address, settings, self.bench.visa_library))


def _safe_goal(instrument: Instrument) -> tuple[str, str, Any] | None:
    """What safe means for an instrument, in words and as a setting with its value."""
    if instrument.kind == "chamber":
        safe_c = instrument.declared.safe_temperature_c
        return f"set to {safe_c:g} °C", "setpoint_c", safe_c
    if instrument.driver.setting("output"):
        return "output off", "output", False
    if instrument.driver.setting("shutter_open"):
        return "shutter closed", "shutter_open", False
    return None
