"""A gas laser or a spectral lamp."""

from simulators.light import Light
from simulators.part import Part


def true_lines_nm(source: Part, uncertified_sd_nm: float | None) -> list[float]:
    """Each is off by its uncertainty: the stated one, else the one given here, else its table's."""
    sd_nm = uncertified_sd_nm if source.declared.get("expanded_nm") is None else None
    return [
        line["wavelength_nm"] + (sd_nm or line["u_nm"]) * source.hidden.score(line["name"])
        for line in source.declared["lines"]
    ]


class FixedSource(Part):
    def draw_errors(self) -> None:
        lines = self.declared["lines"]
        self.lines_nm = true_lines_nm(self, 6e-4 if self.declared.get("lamp") else 0.003)
        level_dbm = self.hidden.given("level", "dBm", self.declared["level_dbm"])
        self.power_w = 1e-3 * 10 ** (level_dbm / 10) * len(lines)
        strengths = self.hidden.generator("strengths").uniform(0.3, 1.0, len(lines))
        self._shares = (strengths / strengths.sum()).tolist()

    def emit(self) -> Light:
        lines = tuple(zip(self.lines_nm, self._shares, strict=True))
        return Light(self.power_w, self.lines_nm[0], lines=lines)


PART = FixedSource
