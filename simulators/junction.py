"""What switches and splitters share: a common port, and numbered ones that differ in loss."""

from collections.abc import Iterable

from simulators.light import Light
from simulators.part import Part, at_wavelength

_LOSS_SD_DB = 0.02  # of a loss that is declared without its uncertainty


class Junction(Part):
    port_count = 8

    def draw_ports(self, typical_polarization: float) -> None:
        hidden, stated, ports = self.hidden, self.spec.stated, self.declared.get("ports", {})
        self.polarization = hidden.size(
            "polarization", "1", stated.get("polarization"), typical_polarization
        )
        self._declared_ports = {port["port"]: port for port in stated.get("ports", ports).values()}
        lossless = [n for n, port in self._declared_ports.items() if port.get("loss_db") is None]
        if not self.bench.paths:
            lossless = list(self._declared_ports)
        # Declared losses count from this one.
        self.meter_port: int = ports.get("meter", {}).get("port", min(lossless, default=1))
        numbers = range(self.port_count + 1)
        self.scores = [hidden.score(f"port {number}") for number in numbers]
        self.slopes = [hidden.score(f"slope {number}") for number in numbers]
        self.axes = [hidden.direction(f"axis {number}") for number in numbers]

    @property
    def measured_ports(self) -> list[int]:
        return [n for n, port in self._declared_ports.items() if port.get("loss_db") is not None]

    def take_as_lossless(self, port: int) -> None:
        if port not in self.measured_ports:
            self._declared_ports[port] = {"loss_db": 0.0, "u_db": 0.0}

    def declared_loss_db(self, port: int, wavelength_nm: float) -> float | None:
        """The truth, which is off from the bench file by its uncertainty. None if it is silent."""
        declared = self._declared_ports.get(port, {})
        if port == self.meter_port and not (self.bench.paths and declared.get("loss_db")):
            return 0.0
        if declared.get("loss_db") is None:
            return None
        u_db = at_wavelength(declared.get("u_db", _LOSS_SD_DB), wavelength_nm)
        return at_wavelength(declared["loss_db"], wavelength_nm) + self.scores[port] * u_db

    def passed(self, light: Light, port: int) -> Light:
        """Between the common port and this one, in either direction."""
        raise NotImplementedError

    def joined(self, beams: Iterable[Light]) -> list[Light]:
        return list(beams)
