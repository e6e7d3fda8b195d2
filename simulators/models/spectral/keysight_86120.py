"""Agilent 86120C multi-wavelength meter."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

from simulators.parts.wavemeter import AIR_INDEX
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError, exponential

_READING = ":MEASure|READ|FETCh[:SCALar|ARRay]:POWer"
_NO_LINE = (100.0, -200.0)
_NORMAL_POINTS, _FAST_POINTS = 15047, 7525
_LIGHT_NM_HZ = 299792458e9


class Agilent86120(ScpiInstrument):
    models = ("keysight-86120",)
    identity = "Agilent 86120C, {serial}, 1.000"
    signed_integers = True
    leftovers: ClassVar[Mapping[str, str]] = {
        "unit": ":UNIT W",
        "broad source": ":CORR:DEV BROAD",
        "fast update": ":CALC1:TRAN:FREQ:POIN 7525",
    }
    remembered: ClassVar[Mapping[str, tuple[str, Sequence[str], int]]] = {
        ":INITiate:CONTinuous": ("continuous", ("OFF", "ON"), 1)
    }

    def reset(self) -> None:
        super().reset()
        self._line: tuple[float, float] | None = None
        self._as_array = self._in_watts = False
        self._elevation_m = 0

    def admit(self, header: str) -> None:
        """MEASure and READ acquire anew; FETCh repeats the last measurement."""
        self._as_array = ":ARR" in header
        if re.match(":MEAS|:READ", header):
            self._line = self.part.measure() or _NO_LINE

    @on(":CONFigure[:SCALar|ARRay]:POWer[:WAVelength|FREQuency]")
    def configure(self, _: Command) -> None:
        """Chooses what the display shows."""

    @on(":INITiate[:IMMediate]")
    def acquire(self, _: Command) -> None:
        if self.modes["continuous"]:
            raise ScpiError(-213, "Init ignored")
        self._line = self.part.measure() or _NO_LINE

    def _measured(self) -> tuple[float, float]:
        if self._line is None:
            raise ScpiError(-230, "Data corrupt or stale")
        return self._line

    def _reading(self, value: float) -> str:
        return f"+1,{exponential(value)}" if self._as_array else exponential(value)

    @on(f"{_READING}?")
    def power(self, _: Command) -> str:
        level_dbm = self._measured()[1]
        return self._reading(1e-3 * 10 ** (level_dbm / 10) if self._in_watts else level_dbm)

    @on(f"{_READING}:WAVelength?")
    def wavelength(self, _: Command) -> str:
        return self._reading(self._measured()[0] * 1e-9)

    @on(f"{_READING}:FREQuency?")
    def frequency(self, _: Command) -> str:
        vacuum_nm = self._measured()[0] * (AIR_INDEX if self.part.in_air else 1)
        return self._reading(_LIGHT_NM_HZ / vacuum_nm)

    @on(":UNIT[:POWer]")
    def set_unit(self, command: Command) -> None:
        self._in_watts = bool(command.choice(("DBM", "W")))

    @on(":UNIT[:POWer]?")
    def unit(self, _: Command) -> str:
        return "W" if self._in_watts else "DBM"

    @on("[:SENSe]:CORRection:MEDium")
    def set_medium(self, command: Command) -> None:
        self.part.in_air = command.choice(("AIR", "VACuum")) == 0

    @on("[:SENSe]:CORRection:MEDium?")
    def medium(self, _: Command) -> str:
        return "AIR" if self.part.in_air else "VAC"

    @on("[:SENSe]:CORRection:ELEVation")
    def set_elevation(self, command: Command) -> None:
        self._elevation_m = round(command.number((0, 5000)))

    @on("[:SENSe]:CORRection:ELEVation?")
    def elevation(self, _: Command) -> int:
        return self._elevation_m

    @on("[:SENSe]:CORRection:DEVice")
    def set_source_type(self, command: Command) -> None:
        self.part.expects_broad = bool(command.choice(("NARRow", "BROad")))

    @on("[:SENSe]:CORRection:DEVice?")
    def source_type(self, _: Command) -> str:
        return "BROAD" if self.part.expects_broad else "NARROW"

    @on(":CALCulate1:TRANsform:FREQuency:POINts")
    def set_update(self, command: Command) -> None:
        if (points := command.quantity()[0]) not in (_NORMAL_POINTS, _FAST_POINTS):
            raise ScpiError(-222, "Data out of range")
        self.part.is_fast = points == _FAST_POINTS

    @on(":CALCulate1:TRANsform:FREQuency:POINts?")
    def update(self, _: Command) -> int:
        return _FAST_POINTS if self.part.is_fast else _NORMAL_POINTS
