"""The fibres between instruments, and the operator who moves them."""

from collections.abc import Callable

from simulators.light import DARK, Light
from simulators.part import Part

LOOSE_FIBRE = 0  # the "port" of the one output fibre on a bench without a switch


class Wiring(Part):
    def draw_errors(self) -> None:
        # Of the operator's hand, on top of what each detector's own connector does.
        self.repeatability_db = self.hidden.given("connector_repeatability", "dB", 0.002)
        self.connection_db: dict[str, float] = {}
        self.switch = next(iter(self.bench.of_kind("switch")), None)
        self.do_restore()

    def do_restore(self) -> None:
        """The standing set-up, as the bench file declares it."""
        instruments = [self.bench.part(spec.name) for spec in self.bench.specs]
        if any(part.name == "attenuator" for part in instruments):  # others are wired in on demand
            spares = [
                part for part in self.bench.of_kind("attenuator") if part.name != "attenuator"
            ]
            instruments = [part for part in instruments if part not in spares]
        self.source: Part | None = next(iter(self.bench.of_kind("laser")), None)
        self.path = sorted(
            (part for part in instruments if part.place is not None), key=lambda part: part.place
        )
        self.inserted: Callable[[Light], Light] | None = None  # just before the detector
        ports = self.switch.declared["ports"] if self.switch else {}
        self.ports: dict[str, int] = {name: port["port"] for name, port in ports.items()}
        for moved in self.connection_db:
            self._mate(moved)
        self.connection_db = {}
        self.direct: dict[str, Part] = {}  # sources with a fibre of their own, by detector

    def do_connect(self, to: str, port: int | None = None) -> None:
        """Moves a switch port's fibre, or the loose one, to a detector, with nothing between."""
        port = self.ports.get(to, LOOSE_FIBRE) if port is None else port
        self.ports = {name: other for name, other in self.ports.items() if other != port}
        self.ports[to] = port
        self.connection_db[to] = self.jitter(self.repeatability_db)
        self._mate(to)
        self.inserted = None
        self.direct.pop(to, None)

    def _mate(self, detector: str) -> None:
        if inlet := getattr(self.bench.part(detector), "inlet", None):
            inlet.mate()

    def do_connect_source(self, source: str, to: str) -> None:
        self.do_restore()
        self.direct[to] = self.bench.part(source)

    def light_at(self, detector: str) -> Light:
        if detector in self.direct:
            return self.direct[detector].emit()
        selected = self.switch.port if self.switch else LOOSE_FIBRE
        if self.source is None or self.ports.get(detector) != selected:
            return DARK
        light = self.source.emit()
        for part in self.path:
            light = part.transmit(light)
        if self.inserted:
            light = self.inserted(light)
        return light.less(self.connection_db.get(detector, 0.0))


PART = Wiring
