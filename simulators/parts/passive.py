"""Parts of the light path that have nothing to set."""

import math
from collections.abc import Iterable

from simulators.drift import Drift
from simulators.junction import Junction
from simulators.light import Light, dot, interfering
from simulators.part import Part

_SHARE_SD = 0.03  # relative
_SLOPE_SD_PER_NM = 2e-4


class Splitter(Junction):
    """A fused one, which is a combiner when light goes through it the other way."""

    def draw_errors(self) -> None:
        hidden, stated = self.hidden, self.spec.stated
        self.shares = list(self.declared["shares"])
        self.port_count = len(self.shares)
        self.draw_ports(0.002)
        self.insertion_loss_db = self.insertion_db(0.2, 0.04)
        # Stray reflections match two paths for a trace of the light, which then interferes.
        self.visibility = hidden.size("interference", "1", None, 2e-4)
        self._phase = hidden.phase("stray path")
        swing = hidden.size("stability", "1", stated.get("stability"), 4e-4) / 4
        self._drifts = [Drift(hidden, "ratio", (-1) ** n * swing, 0.0) for n in range(2)]

    def port_loss_db(self, port: int, wavelength_nm: float) -> float:
        """Relative to the meter's port, or else to the first."""
        ideal_db = 10 * math.log10(self.shares[self.meter_port - 1] / self.shares[port - 1])
        if (declared_db := self.declared_loss_db(port, wavelength_nm)) is not None:
            return declared_db
        slope = self.slopes[port] * _SLOPE_SD_PER_NM
        return ideal_db + 4.343 * (self.scores[port] * _SHARE_SD + slope * (wavelength_nm - 1550))

    def passed(self, light: Light, port: int) -> Light:
        drift = self._drifts[port % 2].at(self.clock.now() - self.bench.started)
        polarized = 1 + self.polarization * dot(light.stokes, self.axes[port])
        loss_db = self.insertion_loss_db + self.port_loss_db(port, light.wavelength_nm)
        return light.less(loss_db).times(self.shares[self.meter_port - 1] * polarized * (1 + drift))

    def joined(self, beams: Iterable[Light]) -> list[Light]:
        return interfering(
            beams, lambda: self.visibility * math.cos(self._phase + self.jitter(0.5))
        )


class Cord(Part):
    def draw_errors(self) -> None:
        self.insertion_loss_db = self.insertion_db(0.1, 0.03)

    def transmit(self, light: Light) -> Light:
        return light.less(self.insertion_loss_db)


BY_KIND: dict[str, type[Part]] = {"splitter": Splitter, "cord": Cord}
