"""Keysight N777xC tunable laser."""

import math
from typing import Any

from simulators.lightwave import Lightwave
from simulators.scpi import on
from simulators.scpi_syntax import METRES, WATTS, Command, ScpiError, exponential, within

_SOURCE = "[:SOURce#][:CHANnel#]"
_WAVELENGTH = f"{_SOURCE}:WAVelength[:CW|FIXed]"
_POWER = f"{_SOURCE}:POWer[:LEVel][:IMMediate][:AMPLitude]"
_OUTPUT = (f"{_SOURCE}:POWer:STATe", ":OUTPut#[:CHANnel#][:STATe]")
_UNIT = (f"{_SOURCE}:POWer:UNIT", ":OUTPut#[:CHANnel#]:POWer:UNit")


class LaserCommands(Lightwave):
    locked = False

    @on(_WAVELENGTH)
    def tune(self, command: Command) -> None:
        laser = self.module(command, "laser")
        laser.tune(command.number(_range_m(laser), METRES) * 1e9)

    @on(f"{_WAVELENGTH}?")
    def wavelength(self, command: Command) -> str:
        laser = self.module(command, "laser")
        return exponential(command.asked(laser.wavelength_nm.target * 1e-9, _range_m(laser)))

    @on(_POWER)
    def set_power(self, command: Command) -> None:
        laser = self.module(command, "laser")
        if (power_dbm := command.limit(laser.range_dbm)) is None:
            power_dbm, unit = command.quantity()
            unit = unit or ("W" if laser.in_watts else "DBM")
            if unit in WATTS:
                power_dbm = 10 * math.log10(max(power_dbm * WATTS[unit], 1e-30) * 1e3)
            elif unit != "DBM":
                raise ScpiError(-131, "Invalid suffix")
        laser.set_power(within(power_dbm, laser.range_dbm))

    @on(f"{_POWER}?")
    def power(self, command: Command) -> str:
        laser = self.module(command, "laser")
        power_dbm = command.asked(laser.power_dbm.value, laser.range_dbm)
        return exponential(1e-3 * 10 ** (power_dbm / 10) if laser.in_watts else power_dbm)

    @on(*_UNIT)
    def set_source_unit(self, command: Command) -> None:
        self.module(command, "laser").in_watts = bool(command.choice(("DBM", "Watt")))

    @on(*(f"{header}?" for header in _UNIT))
    def source_unit(self, command: Command) -> int:
        return int(self.module(command, "laser").in_watts)

    @on(*_OUTPUT)
    def switch(self, command: Command) -> None:
        if self.locked:
            raise ScpiError(-221, "Settings conflict")
        self.module(command, "laser").switch(command.flag())

    @on(*(f"{header}?" for header in _OUTPUT))
    def output(self, command: Command) -> bool:
        return bool(self.module(command, "laser").is_on)

    @on(":LOCK")
    def set_lock(self, command: Command) -> None:
        if command.text(1) != "1234":
            raise ScpiError(-224, "Illegal parameter value")
        self.locked = command.flag()
        for part in self.slots.values():
            if self.locked and part.spec.kind == "laser":
                part.switch(False)

    @on(":LOCK?")
    def is_locked(self, _: Command) -> bool:
        return self.locked


def _range_m(laser: Any) -> tuple[float, float]:
    return laser.range_nm[0] * 1e-9, laser.range_nm[1] * 1e-9


class N777x(LaserCommands):
    models = ("keysight-n777x",)
    identity = "Keysight Technologies,N7778C,{serial},V2.022"
    default_slot = 0
