"""A gas laser or a spectral lamp, whose lines are as far off as their uncertainty allows."""

from simulators.light import Light
from simulators.part import Part


class FixedSource(Part):
    def draw_errors(self) -> None:
        lines = self.declared["lines"]
        self.lines_nm = [
            line["wavelength_nm"] + line["u_nm"] * self.hidden.score(line["name"]) for line in lines
        ]
        level_dbm = self.hidden.given("level", "dBm", self.declared["level_dbm"])
        self.power_w = 1e-3 * 10 ** (level_dbm / 10) * len(lines)
        strengths = self.hidden.generator("strengths").uniform(0.3, 1.0, len(lines))
        self._shares = (strengths / strengths.sum()).tolist()

    def emit(self) -> Light:
        lines = tuple(zip(self.lines_nm, self._shares, strict=True))
        return Light(self.power_w, self.lines_nm[0], lines=lines)


PART = FixedSource
