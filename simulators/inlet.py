"""What happens to light at a detector's connector, before the detector's own errors."""

import math
from typing import TYPE_CHECKING

from simulators.light import Light

if TYPE_CHECKING:
    from simulators.part import Part

_FRINGE_RAD_PER_K = 0.06


class Inlet:
    """A mating whose loss differs each time, and two surfaces between which light interferes."""

    def __init__(self, part: "Part", mating_sd: float, fringe: float) -> None:
        hidden, stated = part.hidden, part.spec.stated
        self._luck = hidden.generator("matings")
        self._declared_mating = stated.get("connection")
        self._mating_sd = hidden.given("connection", "1", 0.0 if hidden.ideal else mating_sd)
        self._ideal = hidden.ideal
        self.fringe = hidden.size("reflections", "1", stated.get("reflections"), fringe)
        self._period_nm = float(hidden.generator("fringe period").uniform(0.4, 4))
        self._phase = hidden.phase("fringe")
        self.mate()

    @property
    def sd(self) -> float:
        """Of one mating."""
        if self._declared_mating is None or self._ideal:
            return self._mating_sd
        return float(self._declared_mating / math.sqrt(3))

    def mate(self) -> None:
        """The error is against the mean of many matings."""
        if self._declared_mating is None or self._ideal:
            self.mating = float(self._luck.normal(0, self._mating_sd))
        else:
            self.mating = float(self._luck.uniform(-1, 1) * self._declared_mating)

    def passed(self, light: Light, warmer_k: float) -> float:
        phase = math.tau * light.wavelength_nm / self._period_nm + _FRINGE_RAD_PER_K * warmer_k
        return 1 + self.mating + self.fringe * light.coherence * math.cos(phase + self._phase)
