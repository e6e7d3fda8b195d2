"""Keysight N774x power meter."""

import math
from dataclasses import dataclass

from simulators.lightwave import LARGEST_FLOAT, Lightwave
from simulators.scpi import on
from simulators.scpi_syntax import METRES, SECONDS, Command, ScpiError, exponential

_SENSE = ":SENSe#[:CHANnel#]"
_POWER = f"{_SENSE}:POWer"
_FLAGS = {
    "relative": f"{_POWER}:REFerence:STATe",
    "auto_range": f"{_POWER}:RANGe:AUTO",
    "continuous": ":INITiate#[:CHANnel#]:CONTinuous",
}
_RANGE_M = (800e-9, 1700e-9)


@dataclass
class _Port:
    in_watts: bool = False
    relative: bool = False
    auto_range: bool = True
    continuous: bool = True
    range_dbm: float = 10.0
    last_w: float | None = 1e-12


class MeterCommands(Lightwave):
    def reset(self) -> None:
        super().reset()
        self._ports = {part.name: _Port() for part in self.slots.values()}

    def port(self, command: Command) -> _Port:
        return self._ports[self.module(command, "meter").name]

    @on(f"{_POWER}:WAVelength")
    def set_meter_wavelength(self, command: Command) -> None:
        self.module(command, "meter").wavelength_nm = command.number(_RANGE_M, METRES) * 1e9

    @on(f"{_POWER}:WAVelength?")
    def meter_wavelength(self, command: Command) -> str:
        present_m = self.module(command, "meter").wavelength_nm * 1e-9
        return exponential(command.asked(present_m, _RANGE_M))

    @on(f"{_POWER}:UNIT")
    def set_meter_unit(self, command: Command) -> None:
        self.port(command).in_watts = bool(command.choice(("DBM", "Watt")))

    @on(f"{_POWER}:UNIT?")
    def meter_unit(self, command: Command) -> int:
        return int(self.port(command).in_watts)

    @on(_FLAGS["relative"])
    def set_relative(self, command: Command) -> None:
        self.port(command).relative = command.flag()

    @on(_FLAGS["relative"] + "?")
    def relative(self, command: Command) -> bool:
        return self.port(command).relative

    @on(_FLAGS["auto_range"])
    def set_auto_range(self, command: Command) -> None:
        self.port(command).auto_range = command.flag()

    @on(_FLAGS["auto_range"] + "?")
    def auto_range(self, command: Command) -> bool:
        return self.port(command).auto_range

    @on(_FLAGS["continuous"])
    def set_continuous(self, command: Command) -> None:
        self.port(command).continuous = command.flag()

    @on(_FLAGS["continuous"] + "?")
    def continuous(self, command: Command) -> bool:
        return self.port(command).continuous

    @on(f"{_POWER}:RANGe[:UPPer]")
    def set_range(self, command: Command) -> None:
        port = self.port(command)
        port.range_dbm = round(command.number((-30, 10), {"": 1, "DBM": 1}), -1)
        port.auto_range = False

    @on(f"{_POWER}:RANGe[:UPPer]?")
    def power_range(self, command: Command) -> str:
        return exponential(self.port(command).range_dbm)

    @on(f"{_POWER}:ATIMe")
    def set_averaging(self, command: Command) -> None:
        self.module(command, "meter").averaging_s = command.number((1e-6, 10), SECONDS)

    @on(f"{_POWER}:ATIMe?")
    def averaging(self, command: Command) -> str:
        return exponential(self.module(command, "meter").averaging_s)

    @on(f"{_SENSE}:CORRection:COLLect:ZERO")
    def zero(self, command: Command) -> None:
        self.module(command, "meter").zero()

    @on(f"{_SENSE}:CORRection:COLLect:ZERO?")
    def zero_result(self, command: Command) -> int:
        return int(self.module(command, "meter").zero_failed)

    @on(":INITiate#[:CHANnel#][:IMMediate]")
    def trigger(self, command: Command) -> None:
        if self.port(command).continuous:
            raise ScpiError(-213, "Init ignored")
        self.port(command).last_w = self.module(command, "meter").measure_w()

    @on(":READ#[:CHANnel#][:SCALar]:POWer[:DC]?")
    def read(self, command: Command) -> str:
        if not self.port(command).continuous:
            self.trigger(command)
        return self.fetch(command)

    @on(":FETCh#[:CHANnel#][:SCALar]:POWer[:DC]?")
    def fetch(self, command: Command) -> str:
        port = self.port(command)
        power_w = port.last_w
        if port.continuous:  # the last finished average, while the next is being taken
            port.last_w = self.module(command, "meter").measure_w()
        if power_w is None or (
            not port.auto_range and power_w >= 2e-3 * 10 ** (port.range_dbm / 10)
        ):
            self.report(ScpiError(-231, "Data questionable (StatRangeTooLow)"))
            return exponential(LARGEST_FLOAT)
        if port.in_watts and not port.relative:
            return exponential(power_w)
        if power_w <= 0:
            self.report(ScpiError(-261, "Math error in expression"))
            return exponential(LARGEST_FLOAT)
        return exponential(10 * math.log10(power_w * 1e3))


class N774x(MeterCommands):
    models = ("keysight-n774x",)
    identity = "Keysight Technologies,N7744A,{serial},V1.20"
