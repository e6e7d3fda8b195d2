"""A 1 × N switch whose ports differ in loss."""

import re

from simulators.junction import Junction
from simulators.light import DARK, Light, dot
from simulators.part import Travel

_UNDECLARED_SD_DB = 0.15
_UNDECLARED_SLOPE_SD_DB_PER_NM = 2e-4


class Switch(Junction):
    def draw_errors(self) -> None:
        hidden, stated = self.hidden, self.spec.stated
        self.insertion_loss_db = self.insertion_db(0.7, 0.1)
        usual_db = 0.005 if hidden.ideal else hidden.generator("seating").uniform(0.003, 0.012)
        self.repeatability_db = hidden.given(
            "repeatability", "dB", stated.get("repeatability_db", usual_db)
        )
        margin_db = float(hidden.generator("isolation").uniform(0, 20))
        usual_db = 200.0 if hidden.ideal else stated.get("isolation_db", 60.0) + margin_db
        self.isolation_db = hidden.given("isolation", "dB", usual_db)
        in_paths = re.findall(rf"{re.escape(self.name)}\s*:\s*(\d+)", " ".join(self.bench.paths))
        in_table = (port["port"] for port in self.declared.get("ports", {}).values())
        self.port_count = max([self.port_count, *in_table, *map(int, in_paths)])
        self.draw_ports(0.002)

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
        if (declared_db := self.declared_loss_db(port, wavelength_nm)) is not None:
            return declared_db
        slope = self.slopes[port] * _UNDECLARED_SLOPE_SD_DB_PER_NM
        return self.scores[port] * _UNDECLARED_SD_DB + slope * (wavelength_nm - 1550)

    def passed(self, light: Light, port: int) -> Light:
        if self.is_busy():
            return DARK
        if port != self.port:
            return light.less(self.insertion_loss_db + self.isolation_db)
        port_db = self.port_loss_db(port, light.wavelength_nm)
        polarized = 1 + self.polarization * dot(light.stokes, self.axes[port])
        return light.less(self.insertion_loss_db + port_db + self._seating_db).times(polarized)


PART = Switch
