"""The instruments that stand on the bench."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from drivers.driver import Driver
from procedures.errors import PlanError
from procedures.settings import unknown


@dataclass(frozen=True)
class Instrument:
    name: str
    driver: type[Driver]
    declared: Any  # the Declaration of its kind
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return self.driver.kind


@dataclass(frozen=True)
class Bench:
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    visa_library: str = "@py"

    def find(self, kind: str, name: str | None = None) -> Instrument | None:
        """The one called `name`; else the one named after its kind, or the only one of it."""
        of_kind = {each.name: each for each in self.instruments.values() if each.kind == kind}
        if name and name not in of_kind and self.instruments:
            raise PlanError(f"{unknown(kind, name, of_kind)} (see the bench file).")
        if name or kind in of_kind:
            return of_kind.get(name or kind)
        if len(of_kind) > 1:
            raise PlanError(
                f"the bench has several of the kind {kind} ({', '.join(of_kind)}). "
                f"Call the main one {kind!r}, or choose one in the plan."
            )
        return next(iter(of_kind.values()), None)

    def with_plain_lasers(self) -> "Bench":
        """They get just enough power, and their coherence is left alone, as in release 0.1.0."""
        plain = {"near_rated_power": False, "coherence_control": False}
        lasers = {
            name: replace(each, declared=each.declared.model_copy(update=plain))
            for name, each in self.instruments.items()
            if each.kind == "laser"
        }
        return replace(self, instruments={**self.instruments, **lasers})

    def need(self, kind: str, name: str | None = None) -> Instrument:
        if (instrument := self.find(kind, name)) is None:
            raise PlanError(
                f"it needs an instrument of the kind {kind}, and the bench has none. "
                f"Add [instruments.{name or kind}] to the bench file."
            )
        return instrument
