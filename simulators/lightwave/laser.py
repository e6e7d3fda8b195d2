"""The commands of N777xC lasers and 8160x modules."""

from typing import Any

from simulators.lightwave.common import Lightwave
from simulators.scpi import on
from simulators.scpi_syntax import DECIBELS, METRES, Command, ScpiError, exponential

_SOURCE = "[:SOURce#][:CHANnel#]"
_WAVELENGTH = f"{_SOURCE}:WAVelength[:CW|FIXed]"
_POWER = f"{_SOURCE}:POWer[:LEVel][:IMMediate][:AMPLitude]"
_UNIT = (f"{_SOURCE}:POWer:UNIT", ":OUTPut#[:CHANnel#]:POWer:UNit")


class LaserCommands(Lightwave):
    locked = False

    def reset(self) -> None:
        super().reset()
        for laser in self.modules("laser"):
            laser.rolls_off = True

    @on(_WAVELENGTH)
    def tune(self, command: Command) -> None:
        laser = self.module(command, "laser")
        if laser.scanning:
            raise ScpiError(-221, "Settings conflict")
        laser.tune(command.number(laser.range_m, METRES) * 1e9)

    @on(f"{_WAVELENGTH}?")
    def wavelength(self, command: Command) -> str:
        laser = self.module(command, "laser")
        return exponential(command.asked(laser.wavelength_nm.target * 1e-9, laser.range_m))

    @on(_POWER)
    def set_power(self, command: Command) -> None:
        laser = self.module(command, "laser")
        laser.set_power(command.level_dbm(laser.limits_dbm, "W" if laser.in_watts else "DBM"))

    @on(f"{_POWER}?")
    def power(self, command: Command) -> str:
        laser = self.module(command, "laser")
        power_dbm = command.asked(laser.reached_dbm, laser.limits_dbm)
        return exponential(1e-3 * 10 ** (power_dbm / 10) if laser.in_watts else power_dbm)

    @on(*_UNIT)
    def set_source_unit(self, command: Command) -> None:
        self.module(command, "laser").in_watts = bool(command.choice(("DBM", "Watt")))

    @on(*(f"{header}?" for header in _UNIT))
    def source_unit(self, command: Command) -> int:
        return int(self.module(command, "laser").in_watts)

    @on(f"{_SOURCE}:POWer:STATe")
    def switch(self, command: Command) -> None:
        laser = self.module(command, "laser", "source")
        if self.locked or (laser.interlocked and command.flag()):
            raise ScpiError(-221, "Settings conflict")
        laser.switch(command.flag())

    @on(f"{_SOURCE}:POWer:STATe?")
    def output(self, command: Command) -> bool:
        return bool(self.module(command, "laser", "source").is_on)

    @on(f"{_SOURCE}:AM:STATe")
    def modulate(self, command: Command) -> None:
        self.module(command, "laser").modulated = command.flag()

    @on(f"{_SOURCE}:AM:STATe?")
    def is_modulated(self, command: Command) -> bool:
        return bool(self.module(command, "laser").modulated)

    @on(f"{_SOURCE}:WAVelength:SWEep[:STATe]")
    def sweep(self, command: Command) -> None:
        self.module(command, "laser").scanning = bool(command.choice(("STOP", "STARt")))

    @on(f"{_SOURCE}:WAVelength:SWEep[:STATe]?")
    def is_sweeping(self, command: Command) -> int:
        return int(self.module(command, "laser").scanning)

    def _with_attenuator(self, command: Command) -> Any:
        if (laser := self.module(command, "laser")).spec.model != "keysight-816x-laser":
            raise ScpiError(-301, "Module doesn't support this command")
        return laser

    @on(f"{_SOURCE}:POWer:ATTenuation")
    def set_own_attenuator(self, command: Command) -> None:
        self._with_attenuator(command).attenuation_db = command.number((0, 60), DECIBELS)

    @on(f"{_SOURCE}:POWer:ATTenuation:AUTO")
    def set_attenuation_mode(self, command: Command) -> None:
        self._with_attenuator(command).attenuates_by_hand = not command.flag()

    @on(f"{_SOURCE}:POWer:ATTenuation:AUTO?")
    def attenuation_mode(self, command: Command) -> bool:
        return not self._with_attenuator(command).attenuates_by_hand

    @on(":LOCK")
    def set_lock(self, command: Command) -> None:
        if command.text(1) != "1234":
            raise ScpiError(-224, "Illegal parameter value")
        self.locked = command.flag()
        for laser in (*self.modules("laser"), *self.modules("source")):
            laser.switch(laser.is_on and not self.locked)

    @on(":LOCK?")
    def is_locked(self, _: Command) -> bool:
        return self.locked
