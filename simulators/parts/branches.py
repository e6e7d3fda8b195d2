"""A splitter and a combiner around two attenuators, with paths of very unequal length."""

import math

from simulators.light import Light
from simulators.part import Part


class Branches(Part):
    def draw_errors(self) -> None:
        self.share = 0.5 + self.hidden.uniform("imbalance", "1", 0.05)  # into the first branch
        # Stray reflections match the paths for a trace of the light, which then interferes.
        self.visibility = self.hidden.size("interference", "1", None, 2e-4)
        self._phase = self.hidden.phase("stray path")
        self.arms: list[Part] = []

    def do_connect(self, through: list[str], to: str) -> None:
        self.arms = [self.bench.part(name) for name in through]
        wiring = self.bench.part("wiring")
        wiring.do_connect(to)
        wiring.inserted = self.transmit

    def transmit(self, light: Light) -> Light:
        shares = (self.share, 1 - self.share)
        a_w, b_w = (
            arm.transmit(light.times(share)).power_w
            for arm, share in zip(self.arms, shares, strict=True)
        )
        fringe = self.visibility * light.coherence * math.cos(self._phase + self.jitter(0.5))
        arriving_w = a_w + b_w + 2 * math.sqrt(a_w * b_w) * fringe
        # Half of each branch leaves by the combiner's other port.
        return light.times(arriving_w / 2 / light.power_w) if light.power_w else light


PART = Branches
