"""Bristol 428 wavelength meter, on its USB serial port or by Telnet."""

import math
from collections.abc import Mapping
from typing import ClassVar

from simulators.parts.wavemeter import AIR_INDEX
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError

_ALREADY_READ, _POWER_OUT_OF_RANGE = 1, 8
_READING = ":MEASure|READ|FETCh[:SCALar|ARRay]"
_LIGHT_NM_THZ = 299792.458
_BANNER = ("MityDSP Telnet Server", "Copyright Critical Link", "", "Ctrl-D exit", "Ctrl-E echo")


class Bristol428(ScpiInstrument):
    models = ("bristol-428",)
    identity = "BRISTOL WAVELENGTH METER, 428A, {serial}, 0.79"
    no_error = '0, "No error"'
    has_gpib = False
    reply_ending = "\r\n"
    leftovers: ClassVar[Mapping[str, str]] = {
        "unit": ":UNIT:POW MW",
    }

    def reset(self) -> None:
        super().reset()
        self._line: tuple[float, float] | None = None
        self._was_read = self._as_array = False
        self._in_milliwatts = False

    def restart(self, _: Command) -> None:
        self.reset()
        self.part.in_air = False

    def greeting(self) -> bytes:
        lines = () if self.on_serial_line else (*_BANNER, "", "Bristol Instruments")
        return "".join(f"{line}\r\n" for line in lines).encode("latin-1")

    def describe(self, error: ScpiError) -> str:
        return f'{error.code}, "{error.text}"'

    def admit(self, header: str) -> None:
        """MEASure and READ wait for a new scan; FETCh repeats the last."""
        self._as_array = ":ARR" in header
        if header.startswith((":MEAS", ":READ")):
            self._line = self.part.measure()

    def _reading(self, value: float, decimals: int) -> str:
        self._was_read = True
        text = f"{value if self._line else 0:.{decimals}f}"
        return (f"1, {text}" if self._line else "0") if self._as_array else text

    def _vacuum_nm(self) -> float:
        return self._line[0] * (AIR_INDEX if self.part.in_air else 1) if self._line else math.inf

    @on(f"{_READING}:WAVelength?")
    def wavelength(self, _: Command) -> str:
        return self._reading(self._line[0] if self._line else 0, 4)

    @on(f"{_READING}:FREQuency?")
    def frequency(self, _: Command) -> str:
        return self._reading(_LIGHT_NM_THZ / self._vacuum_nm(), 5)

    @on(f"{_READING}:WNUMber?")
    def wavenumber(self, _: Command) -> str:
        return self._reading(1e7 / self._vacuum_nm(), 4)

    @on(f"{_READING}:POWer?")
    def power(self, _: Command) -> str:
        level_dbm = self._line[1] if self._line else 0
        if self._in_milliwatts:
            return self._reading(10 ** (level_dbm / 10), 4)
        return self._reading(level_dbm, 2)

    @on(f"{_READING}:ENVironment?")
    def environment(self, _: Command) -> str:
        return "28.5 C, 740 MMHG"

    @on(":SENSe:MEDium")
    def set_medium(self, command: Command) -> None:
        self.part.in_air = command.choice(("AIR", "VACuum")) == 0

    @on(":SENSe:MEDium?")
    def medium(self, _: Command) -> str:
        return "AIR" if self.part.in_air else "VAC"

    @on(":UNIT:POWer")
    def set_unit(self, command: Command) -> None:
        self._in_milliwatts = bool(command.choice(("DBM", "MW")))

    @on(":UNIT:POWer?")
    def unit(self, _: Command) -> str:
        return "MW" if self._in_milliwatts else "DBM"

    @on(":STATus:QUEStionable:CONDition?")
    def questionable(self, _: Command) -> int:
        return _ALREADY_READ * self._was_read + _POWER_OUT_OF_RANGE * (self._line is None)
