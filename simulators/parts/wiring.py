"""The fibres between instruments, and the operator who moves them."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from simulators.hidden import Vector
from simulators.light import Light, rotated
from simulators.part import Part

Socket = tuple[str, int | None]  # a part, and which of its numbered ports; None is the plain one
Passage = Callable[[Light], Light]

SOURCES = ("laser", "source")
DETECTORS = ("meter", "osa", "wavemeter")
_IN_LINE = ("attenuator", "polarization", "switch")


class Wiring(Part):
    def draw_errors(self) -> None:
        # Of the operator's hand, on top of what each detector's own connector does.
        self.repeatability_db = self.hidden.given("connector_repeatability", "dB", 0.002)
        # Where a fibre meets a fibre, and not a photodiode.
        self.mating_db = self.hidden.given("mating", "dB", 0.0 if self.hidden.ideal else 0.05)
        self._kinds = {spec.name: spec.kind for spec in self.bench.specs}
        self._chain: list[str] = []
        self.standing = self._as_declared() if self.bench.paths else self._as_usual()
        if self.bench.paths:
            self._count_once()
        self.fibres: dict[Socket, Socket] = dict(self.standing)  # to each input, from an output
        self.connection_db: dict[str, float] = {}
        self._coiled: dict[str, Vector] = {}  # by the part that the fibre enters
        self.inserted: dict[str, Passage] = {}  # just before a detector

    def _named(self, *kinds: str) -> list[str]:
        return [name for name, kind in self._kinds.items() if kind in kinds]

    def _as_usual(self) -> dict[Socket, Socket]:
        for kind in _IN_LINE:
            alike = self._named(kind)
            self._chain += [kind] if kind in alike else alike[:1]
        sources = self._named(*SOURCES)
        first = ["laser"] if "laser" in sources else sources[:1] * (len(sources) == 1)
        self._chain[:0] = first
        fibres: dict[Socket, Socket] = {
            (after, None): (before, None) for before, after in itertools.pairwise(self._chain)
        }
        for switch in set(self._chain) & set(self._named("switch")):
            ports = self._ports(switch).items()
            fibres |= {(name, None): (switch, port) for name, port in ports if self._detects(name)}
        return fibres

    def _as_declared(self) -> dict[Socket, Socket]:
        fibres: dict[Socket, Socket] = {}
        for path in self.bench.paths:
            sockets = [self._socket(word.strip()) for word in re.split("->|→", path)]
            fibres.update({after: before for before, after in itertools.pairwise(sockets)})
        for box in self._named("switch", "splitter"):
            ports = {name: port for name, port in self._ports(box).items() if name in self._kinds}
            takes_in = (
                (box, None) in fibres.values()
                or any(name == box and port is not None for name, port in fibres)
                or any(self._kinds[name] in SOURCES for name in ports)
            )
            for name, port in ports.items():
                if takes_in:
                    fibres[box, port] = name, None
                else:
                    fibres[name, None] = box, port
        return fibres

    def _count_once(self) -> None:
        """A port's declared loss was measured at a fibre's end, with all that lies before it."""
        for (name, into), (box, port) in self.standing.items():
            if port is None or into is not None or self._detects(name):
                continue
            before, part = self.bench.part(box), self.bench.part(name)
            if self._kinds[name] == "switch" and part.measured_ports:
                before.take_as_lossless(port)
            if self._kinds[name] in ("switch", "cord") and port in before.measured_ports:
                part.insertion_loss_db = 0.0

    def _socket(self, word: str) -> Socket:
        if word in self._kinds:
            return word, None
        name, _, port = word.rpartition(":")
        return name.strip(), int(port)

    def _ports(self, box: str) -> dict[str, int]:
        ports = self.bench.part(box).declared.get("ports", {})
        return {name: entry["port"] for name, entry in ports.items()}

    def do_restore(self) -> None:
        """Each detector gets the fibre that the bench file gives it. Sources stay plugged in."""
        for into, own in self.standing.items():
            if self._kinds[own[0]] in SOURCES and into not in self.fibres:
                self.fibres = {a: b for a, b in self.fibres.items() if b != own} | {into: own}
        for detector in self._named(*DETECTORS):
            self.fibres.pop((detector, None), None)
            if outlet := self.standing.get((detector, None)):
                self.plug(detector, outlet)
        for moved in self.connection_db:
            self._mate(moved)
        self.connection_db = {k: v for k, v in self.connection_db.items() if not self._detects(k)}
        self.inserted = {}

    def plug(self, to: str, outlet: Socket | None = None) -> None:
        """A flawless join. Without an outlet, it is the fibre that usually comes here."""
        outlet = outlet or self.standing.get((to, None)) or (self._chain[-1], None)
        self.fibres = {into: out for into, out in self.fibres.items() if out != outlet}
        self.fibres[to, None] = outlet

    def do_connect(
        self, to: str, outlet: Any = None, port: int | None = None, coil: Sequence[str] = ()
    ) -> None:
        """Moves an output's fibre to a detector or an input, with nothing between."""
        if port is not None:  # of the main switch
            outlet = self._chain[-1] if self._chain else self._named("switch")[0], port
        self.plug(to, outlet and (outlet[0], outlet[1]))
        if self._detects(to):
            self.connection_db[to] = self.jitter(self.repeatability_db)
        else:
            self.connection_db[to] = float(self.hidden.noise.uniform(-1, 1)) * self.mating_db
        self._mate(to)
        self.inserted.pop(to, None)
        self.do_coil(coil)

    def do_coil(self, into: Sequence[str]) -> None:
        """The fibre into each of these parts is laid anew, which turns the polarization."""
        for name in into:
            x, y, z = self.hidden.noise.normal(size=3).tolist()
            self._coiled[name] = x, y, z

    def do_connect_all(self, outlets: Mapping[str, Any]) -> None:
        for to, outlet in outlets.items():
            self.do_connect(to, outlet)

    def do_insert(self, parts: Sequence[str], to: str) -> None:
        """Instruments of the bench, or fixtures by their names."""
        self.do_connect(to, outlet=self.fibres.get((to, None)))
        between = [self.bench.part(name) for name in parts]
        for _ in between:  # each brings one more mating of two fibres
            self.connection_db[to] += float(self.hidden.noise.uniform(-1, 1)) * self.mating_db
        # A part's fibres turn the polarization, so the detector sees another state than without it.
        turns = [
            (part.hidden.direction("fibre"), math.degrees(part.hidden.phase("fibre turn")))
            for part in between
        ]

        def passing(light: Light) -> Light:
            for part, turn in zip(between, turns, strict=True):
                light = part.transmit(light)
                light = replace(light, stokes=rotated(light.stokes, *turn))
            return light

        self.inserted[to] = passing

    def do_connect_source(self, source: str, to: str) -> None:
        self.do_restore()
        self.plug(to, (source, None))

    def _detects(self, name: str) -> bool:
        return self._kinds.get(name) in DETECTORS

    def _mate(self, detector: str) -> None:
        if inlet := getattr(self.bench.part(detector), "inlet", None):
            inlet.mate()

    def beams_at(self, detector: str) -> list[Light]:
        """One for each source that gets through."""
        return self._entering((detector, None), {})

    def _entering(self, socket: Socket, found: dict[Socket, list[Light]]) -> list[Light]:
        """`found` holds each input's light, so that a source is asked once for all ways from it."""
        if socket not in found:
            found[socket], name = [], socket[0]
            beams = self._leaving(self.fibres[socket], found) if socket in self.fibres else []
            if passing := self.inserted.get(name):
                beams = list(map(passing, beams))
            if towards := self._coiled.get(name):
                beams = [_turned(beam, towards) for beam in beams]
            loss_db = self.connection_db.get(name, 0.0)
            found[socket] = [beam.less(loss_db) for beam in beams if beam.power_w > 0]
        return found[socket]

    def _leaving(self, socket: Socket, found: dict[Socket, list[Light]]) -> list[Light]:
        name, port = socket
        part = self.bench.part(name)
        if self._kinds[name] not in (*_IN_LINE, "splitter", "cord"):
            return list(part.beams())
        if self._kinds[name] not in ("switch", "splitter"):
            return [part.transmit(beam) for beam in self._entering((name, None), found)]
        if port is not None:
            return [part.passed(beam, port) for beam in self._entering((name, None), found)]
        inputs = [each for each in self.fibres if each[0] == name and each[1] is not None]
        beams = [part.passed(b, each[1]) for each in inputs for b in self._entering(each, found)]
        return list(part.joined(beams))


def _turned(light: Light, towards: Vector) -> Light:
    """By the rotation that takes horizontal light there."""
    x, y, z = (each / math.hypot(*towards) for each in towards)
    axis = 0.0, -z / math.hypot(y, z), y / math.hypot(y, z)
    return replace(light, stokes=rotated(light.stokes, axis, math.degrees(math.acos(x))))


PART = Wiring
