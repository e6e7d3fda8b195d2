"""Puts single operations to the instruments, and keeps the record."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from drivers.driver import Identity
from drivers.errors import InstrumentError
from fibrecal.errors import Stopped
from fibrecal.tools.selftest.transcript import Operation
from procedures.control.connections import Connections
from sequencer.session import Session


class Operations:
    def __init__(
        self, connections: Connections, session: Session, report: Callable[[Operation], None]
    ) -> None:
        self._identities, self._session = connections.identities, session
        self.bench = connections.bench
        self.drivers = connections.drivers
        self.operations: list[Operation] = []
        self.skipped: list[str] = []
        self.cut_short = False  # something was left out because of a fault
        self.reached: set[str] = set()  # those that have identified themselves
        self.changed: set[str] = set()  # those that were sent a setting, finished or not
        self.stop_reason: str | None = None
        self._report = report
        self._wire: list[list[str]] = []
        for link in connections.links.values():
            link.tap = self._note

    def attempt(
        self,
        name: str,
        action: str,
        *arguments: Any,
        doubt: Callable[[Any], str | None] | None = None,
    ) -> Operation:
        """A failure is recorded, and the link reopened, so that one fault hides no other."""
        if self.stop_reason:
            raise Stopped(self.stop_reason)
        self._session.raise_if_stopping()
        driver, operation = self.drivers[name], Operation(name, action, list(arguments))
        self._wire = operation.wire
        self.changed.update([name] * (action == "set"))
        told = operation.perform(driver)
        self._wire = []
        if isinstance(told, Identity) and name not in self._identities:
            self._identities[name] = told  # whose settings these are, should they be put back later
            journal, now = self._session.journal, self._session.clock.now()
            journal.append(now, "instrument", name, asdict(told))
        if doubt and not operation.error:
            operation.doubt = doubt(operation.result)
        self.operations.append(operation)
        self._report(operation)
        if action == "connect":
            (self.reached.discard if operation.error else self.reached.add)(name)
        elif operation.error and not driver.link.is_open and name in self.reached:
            self.attempt(name, "connect")
        return operation

    def require(self, name: str, action: str, *arguments: Any) -> Any:
        """For an operation that the next ones depend on."""
        if (operation := self.attempt(name, action, *arguments)).error:
            raise InstrumentError(f"{name} failed to {' '.join([action, *arguments[:1]])}")
        return operation.result

    def join(self, name: str) -> bool:
        """Connects, unless that has been tried already."""
        if not any(each.instrument == name for each in self.operations):
            self.attempt(name, "connect")
        return name in self.reached

    def has_failed(self, name: str) -> bool:
        return any(each.instrument == name and each.error for each in self.operations)

    def _note(self, address: str, direction: str, data: bytes) -> None:
        self._wire.append([direction, data.decode("latin-1")])
