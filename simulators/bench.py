"""The coupled bench: what light reaches each detector, and how warm each instrument is."""

import copy
import difflib
import pkgutil
from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from typing import Any

from simulators import parts
from simulators.hidden import Hidden, Scenario, SimulationError
from simulators.light import DARK, Light
from simulators.part import ROOM_C, Clock, Part, Spec
from simulators.parts import passive


def _part_in(module: str) -> type[Part] | None:
    known = {found.name for found in pkgutil.iter_modules(parts.__path__)}
    found = import_module(f"{parts.__name__}.{module}") if module in known else None
    return getattr(found, "PART", None)


class SimulatedBench:
    def __init__(
        self, specs: Sequence[Spec], scenario: Scenario, clock: Clock, paths: Sequence[str] = ()
    ) -> None:
        """`paths` are as the bench file writes them."""
        self.paths = paths
        self.clock = clock
        self.started = clock.now()
        self.specs = specs
        self.fibre_is_broken = False  # just before every detector
        self._scenario = scenario
        self._parts: dict[str, Part] = {}
        for name in [*(spec.name for spec in specs), *scenario.chosen]:
            self.part(name).hidden.refuse_unknown()

    def part(self, name: str) -> Any:
        """An instrument's physics by its name, or a fixture such as "wiring"."""
        if name not in self._parts:
            spec = next((spec for spec in self.specs if spec.name == name), Spec(name, name))
            module = spec.kind.replace("-", "_")
            kind = passive.BY_KIND.get(spec.kind) or _part_in(module)
            if kind is None:
                nearest = difflib.get_close_matches(name, [spec.name for spec in self.specs], 1)
                hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
                raise SimulationError(f"simulation.{name}: there is no such instrument{hint}")
            self._parts[name] = kind(spec, self, Hidden(name, self._scenario))
        return self._parts[name]

    def of_kind(self, kind: str) -> list[Any]:
        return [self.part(spec.name) for spec in self.specs if spec.kind == kind]

    def beams_at(self, detector: str) -> list[Light]:
        """One for each source, the strongest first. Darkness counts as one."""
        beams: list[Light] = self.part("wiring").beams_at(detector)
        if self.fibre_is_broken or not beams:
            return [DARK]
        return sorted(beams, key=lambda beam: -beam.power_w)

    def with_only(self, names: Collection[str]) -> "SimulatedBench":
        """The same parts, of which `of_kind` gives only these."""
        view = copy.copy(self)
        view.specs = [spec for spec in self.specs if spec.name in names]
        return view

    def light_at(self, detector: str) -> Light:
        return self.beams_at(detector)[0]

    def is_in_chamber(self, instrument: str) -> bool:
        return any(instrument in chamber.held for chamber in self.of_kind("chamber"))

    def temperature_of(self, instrument: str) -> float:
        for chamber in self.of_kind("chamber"):
            if instrument in chamber.held:
                return float(chamber.temperature_of(instrument))
        return ROOM_C

    def perform(self, action: Mapping[str, Any]) -> str | None:
        """Does what a prompt asks of the operator. Returns what they would type, if anything."""
        arguments = dict(action)
        part, deed = self.part(arguments.pop("part")), arguments.pop("do")
        typed = getattr(part, f"do_{deed}")(**arguments)
        return None if typed is None else str(typed)
