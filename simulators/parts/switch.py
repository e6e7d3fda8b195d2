"""A 1 × N switch whose ports differ in loss."""

from simulators.light import DARK, Light, dot
from simulators.part import Part, Travel, at_wavelength

_UNDECLARED_SD_DB = 0.15
_UNDECLARED_SLOPE_SD_DB_PER_NM = 2e-4
_LOSS_SD_DB = 0.02  # of a loss that is declared without its uncertainty


class Switch(Part):
    place = 9
    port_count = 8

    def draw_errors(self) -> None:
        hidden, ports = self.hidden, self.declared["ports"]
        self.insertion_loss_db = hidden.normal("insertion_loss", "dB", 0.1, mean=0.7)
        stated = self.spec.stated
        usual_db = 0.005 if hidden.ideal else hidden.generator("seating").uniform(0.003, 0.012)
        self.repeatability_db = hidden.given(
            "repeatability", "dB", stated.get("repeatability_db", usual_db)
        )
        self.polarization = hidden.size("polarization", "1", stated.get("polarization"), 0.002)
        self.port_count = max([self.port_count, *(port["port"] for port in ports.values())])
        self._declared_ports = {port["port"]: port for port in stated.get("ports", ports).values()}
        self._meter_port = ports.get("meter", {}).get("port", min(self._declared_ports, default=1))
        numbers = range(self.port_count + 1)
        self._scores = [hidden.score(f"port {number}") for number in numbers]
        self._slopes = [hidden.score(f"slope {number}") for number in numbers]
        self._axes = [hidden.direction(f"axis {number}") for number in numbers]

    def reset(self) -> None:
        self.position = Travel(self.clock, 1.0)
        self._seating_db = 0.0

    @property
    def port(self) -> int:
        return round(self.position.target)

    def select(self, port: int) -> None:
        if port != self.port:
            self.position.go(port, 0.1)
            self._seating_db = self.hidden.noise.uniform(-1, 1) * self.repeatability_db

    def is_busy(self) -> bool:
        return self.position.moving

    def port_loss_db(self, port: int, wavelength_nm: float) -> float:
        """Relative to the meter's port, for unpolarized light."""
        if port == self._meter_port:
            return 0.0
        declared = self._declared_ports.get(port, {})
        if declared.get("loss_db") is None:
            slope = self._slopes[port] * _UNDECLARED_SLOPE_SD_DB_PER_NM
            return self._scores[port] * _UNDECLARED_SD_DB + slope * (wavelength_nm - 1550)
        error_db = self._scores[port] * at_wavelength(
            declared.get("u_db", _LOSS_SD_DB), wavelength_nm
        )
        return at_wavelength(declared["loss_db"], wavelength_nm) + error_db

    def transmit(self, light: Light) -> Light:
        if self.is_busy():
            return DARK
        port_db = self.port_loss_db(self.port, light.wavelength_nm)
        polarized = 1 + self.polarization * dot(light.stokes, self._axes[self.port])
        return light.less(self.insertion_loss_db + port_db + self._seating_db).times(polarized)


PART = Switch
