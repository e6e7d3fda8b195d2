"""A splitter and a combiner around two attenuators, with paths of very unequal length."""

import math
from typing import Any

from simulators.light import DARK, Light, interfering
from simulators.part import Part


class Branches(Part):
    def draw_errors(self) -> None:
        self.share = 0.5 + self.hidden.uniform("imbalance", "1", 0.05)  # into the first branch
        # Stray reflections match the paths for a trace of the light, which then interferes.
        self.visibility = self.hidden.size("interference", "1", None, 2e-4)
        self._phase = self.hidden.phase("stray path")
        self.arms: list[Part] = []

    def do_connect(self, through: list[str], to: str, outlet: Any = None) -> None:
        self.arms = [self.bench.part(name) for name in through]
        wiring = self.bench.part("wiring")
        wiring.do_connect(to, outlet=outlet)
        wiring.inserted[to] = self.transmit

    def transmit(self, light: Light) -> Light:
        # Half of each branch leaves by the combiner's other port.
        beams = (
            arm.transmit(light.times(share)).times(0.5)
            for arm, share in zip(self.arms, (self.share, 1 - self.share), strict=True)
        )
        fringe = self.visibility * math.cos(self._phase + self.jitter(0.5))
        return next(iter(interfering(beams, lambda: fringe)), DARK)


PART = Branches
