"""A broadband source seen through a gas cell."""

import math
import re

import numpy as np

from simulators.light import Light, Samples
from simulators.part import Part
from simulators.parts.fixed_source import true_lines_nm

_SOURCE_SD_NM = 25.0
_DEEPEST_ABSORBANCE = 2.5
_STRONGEST_LINE = 10  # of a branch, at room temperature
_WINGS = 60  # how far a line is followed, in its own widths
_FILLINGS_KPA = (3.3, 6.7, 13.3, 20.0, 26.7)  # 25 to 200 Torr
# The pressure of a gas's table in kPa, and the mean and spread of its lines' shifts in pm/kPa.
_SHIFTS = {"acetylene": (2.7, 0.016, 0.009), "hcn": (3.3, -0.02, 0.13)}


class GasCell(Part):
    def draw_errors(self) -> None:
        hidden, lines = self.hidden, self.declared["lines"]
        shift_nm = self._unknown_shift_nm()
        tabled_nm = true_lines_nm(self, None if self.declared["gas"] else 0.003)
        self.lines_nm = [nm + shift_nm for nm in tabled_nm]
        self._absorbances = [self._strength(line["name"]) * _DEEPEST_ABSORBANCE for line in lines]
        self.line_width_nm = hidden.given("line_width", "nm", 0.012)
        self.centre_nm = float(np.mean(self.lines_nm)) + 8.0
        # The level is that within 0.1 nm at the source's peak.
        level_dbm = hidden.given("level", "dBm", self.declared["level_dbm"])
        self.power_w = 1e-3 * 10 ** (level_dbm / 10) * _SOURCE_SD_NM * math.sqrt(math.tau) / 0.1

    def _unknown_shift_nm(self) -> float:
        """What the pressure adds to the wavelengths that the bench file leads to."""
        if not (gas := self.declared["gas"]):
            return 0.0
        share = self.hidden.uniform("pressure_shift", "1", 1.0)
        tabled_kpa, mean_pm, spread_pm = _SHIFTS[gas]
        if declared_hpa := self.declared["pressure_hpa"]:
            return float(share * spread_pm * abs(declared_hpa / 10 - tabled_kpa) / 1000)
        if self.hidden.ideal:
            return 0.0
        filled_kpa = self.hidden.generator("pressure").choice(_FILLINGS_KPA)
        return float((mean_pm + share * spread_pm) * (filled_kpa - tabled_kpa) / 1000)

    def _strength(self, name: str) -> float:
        """The rotational levels' populations; in acetylene, even lines are a third as strong."""
        if not (match := re.fullmatch(r"([PR])(\d+)", name)):
            return float(self.hidden.generator(f"strength {name}").uniform(0.2, 1.0))
        level = int(match[2])
        place = (level + (match[1] == "R")) / _STRONGEST_LINE
        weak = self.declared["gas"] == "acetylene" and level % 2 == 0
        return place * math.exp((1 - place**2) / 2) / (3 if weak else 1)

    def emit(self) -> Light:
        return Light(self.power_w, self.centre_nm, continuum=self._share_per_nm)

    def _share_per_nm(self, wavelengths_nm: Samples) -> Samples:
        exponent = ((wavelengths_nm - self.centre_nm) / _SOURCE_SD_NM) ** 2 / 2
        reach_nm = _WINGS * self.line_width_nm
        for line_nm, absorbance in zip(self.lines_nm, self._absorbances, strict=True):
            near = slice(*np.searchsorted(wavelengths_nm, [line_nm - reach_nm, line_nm + reach_nm]))
            half_widths = 2 * (wavelengths_nm[near] - line_nm) / self.line_width_nm
            exponent[near] += absorbance / (1 + half_widths**2)
        return np.asarray(np.exp(-exponent) / (_SOURCE_SD_NM * math.sqrt(math.tau)))


PART = GasCell
