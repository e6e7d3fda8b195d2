"""What spectrum analyzers share, whatever their commands: span arithmetic and trace analysis."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import METRES, Command, exponential

_WAVELENGTH = "[:SENSe][:WAVelength]"
_BANDWIDTH = "[:SENSe]:BANDwidth|BWIDth[:RESolution]"
_RANGE_M, _ENDS_M = (600e-9, 1700e-9), (50e-9, 2250e-9)


def ends_nm(osa: Any) -> tuple[float, float]:
    return osa.centre_nm - osa.span_nm / 2, osa.centre_nm + osa.span_nm / 2


def set_ends(osa: Any, start_nm: float | None = None, stop_nm: float | None = None) -> None:
    """An end that is moved past the other pushes it along."""
    old_start_nm, old_stop_nm = ends_nm(osa)
    if start_nm is None:
        start_nm = min(old_start_nm, stop_nm or old_stop_nm)
    stop_nm = max(start_nm, stop_nm or old_stop_nm)
    osa.centre_nm, osa.span_nm = (start_nm + stop_nm) / 2, stop_nm - start_nm


def keep_least_step(osa: Any, step_nm: float) -> None:
    """It takes fewer points than asked for, and says nothing."""
    if osa.span_nm:
        osa.points = min(osa.points, round(osa.span_nm / step_nm) + 1)


def nearest(steps: Sequence[float], asked: float) -> float:
    return min(steps, key=lambda step: abs(step - asked))


def peak(osa: Any) -> tuple[float, float] | None:
    """The highest sample, in nm and dBm."""
    wavelengths_nm, levels_dbm = osa.trace()[0], osa.trace_dbm(-210.0)
    if not len(levels_dbm):
        return None
    return float(wavelengths_nm[levels_dbm.argmax()]), float(levels_dbm.max())


def width(osa: Any, threshold_db: float) -> tuple[float, float] | None:
    """The centre and the distance, in nm, of the outermost crossings of a threshold."""
    x, y = osa.trace()[0], osa.trace_dbm(-210.0)
    if not len(y):
        return None
    level_dbm = y.max() - threshold_db
    first, last = np.flatnonzero(y >= level_dbm)[[0, -1]]
    if first == 0 or last == len(y) - 1:
        return None
    left_nm = np.interp(level_dbm, y[[first - 1, first]], x[[first - 1, first]])
    right_nm = np.interp(level_dbm, y[[last + 1, last]], x[[last + 1, last]])
    return float(left_nm + right_nm) / 2, float(right_nm - left_nm)


class ScpiAnalyzer(ScpiInstrument):
    resolutions_nm: ClassVar[Sequence[float]]
    point_range: ClassVar[tuple[int, int]]

    @on(f"{_WAVELENGTH}:CENTer")
    def set_centre(self, command: Command) -> None:
        self.part.centre_nm = round(command.number(_RANGE_M, METRES) * 1e9, 3)

    @on(f"{_WAVELENGTH}:CENTer?")
    def centre(self, _: Command) -> str:
        return exponential(self.part.centre_nm * 1e-9)

    @on(f"{_WAVELENGTH}:SPAN")
    def set_span(self, command: Command) -> None:
        self.part.span_nm = round(command.number((0, 1100e-9), METRES) * 1e9, 1)

    @on(f"{_WAVELENGTH}:SPAN?")
    def span(self, _: Command) -> str:
        return exponential(self.part.span_nm * 1e-9)

    @on(f"{_WAVELENGTH}:STARt")
    def set_start(self, command: Command) -> None:
        set_ends(self.part, start_nm=command.number(_ENDS_M, METRES) * 1e9)

    @on(f"{_WAVELENGTH}:STARt?")
    def start(self, _: Command) -> str:
        return exponential(ends_nm(self.part)[0] * 1e-9)

    @on(f"{_WAVELENGTH}:STOP")
    def set_stop(self, command: Command) -> None:
        set_ends(self.part, stop_nm=command.number(_ENDS_M, METRES) * 1e9)

    @on(f"{_WAVELENGTH}:STOP?")
    def stop(self, _: Command) -> str:
        return exponential(ends_nm(self.part)[1] * 1e-9)

    @on(_BANDWIDTH)
    def set_resolution(self, command: Command) -> None:
        asked_nm = command.number((0, 10e-9), METRES) * 1e9
        self.part.resolution_nm = nearest(self.resolutions_nm, asked_nm)

    @on(f"{_BANDWIDTH}?")
    def resolution(self, _: Command) -> str:
        return exponential(self.part.resolution_nm * 1e-9)

    @on("[:SENSe]:SWEep:POINts")
    def set_points(self, command: Command) -> None:
        self.part.points = round(command.number(self.point_range))

    @on("[:SENSe]:SWEep:POINts?")
    def points(self, _: Command) -> int:
        return int(self.part.points)

    @on("[:SENSe]:CORRection:RVELocity:MEDium")
    def set_medium(self, command: Command) -> None:
        self.part.in_air = command.choice(("AIR", "VACuum")) == 0
