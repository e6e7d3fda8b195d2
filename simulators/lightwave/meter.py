"""The commands of N774x power meters and 816x sensor modules."""

import math
import struct
from dataclasses import dataclass
from typing import Any

from simulators.lightwave.common import LARGEST_FLOAT, Lightwave
from simulators.scpi import on
from simulators.scpi_syntax import (
    DECIBELS,
    LEVELS,
    METRES,
    SECONDS,
    Command,
    ScpiError,
    block,
    exponential,
)

_SENSE = ":SENSe#[:CHANnel#]"
_POWER = f"{_SENSE}:POWer"
_CORRECTION = f"{_SENSE}:CORRection[:LOSS][:INPut][:MAGNitude]"
_FLAGS = {
    "relative": f"{_POWER}:REFerence:STATe",
    "auto_range": f"{_POWER}:RANGe:AUTO",
    "continuous": ":INITiate#[:CHANnel#]:CONTinuous",
}
_RANGE_M = (800e-9, 1700e-9)
_TRIGGERS = ("IGNore", "SMEasure", "CMEasure")
_FUNCTIONS = {"LOGGing": "LOGGING_STABILITY", "STABility": "LOGGING_STABILITY", "MINMax": "MINMAX"}


@dataclass
class _Port:
    in_watts: bool = False
    relative: bool = False
    auto_range: bool = True
    continuous: bool = True
    range_dbm: float = 10.0
    offset_db: float = 0.0
    trigger: int = 0
    function: str | None = None
    last_w: float | None = 1e-12


class MeterCommands(Lightwave):
    def reset(self) -> None:
        super().reset()
        self._ports = {part.name: _Port() for part in self.slots.values()}

    def port(self, command: Command) -> _Port:
        """If the fibre is on a dual sensor's second channel, the first forgets its settings."""
        meter = self.module(command, "meter")
        return self._ports[meter.name] if self._is_wired(command) else _Port()

    def _is_wired(self, command: Command) -> bool:
        wired = self.module(command, "meter").declared.get("channel", 1)
        if (channel := command.suffixes[1] or 1) > wired:
            raise ScpiError(-303, "Module slot empty or slot / channel invalid")
        return bool(channel == wired)

    def governed(self, command: Command) -> Any:
        """Zero, averaging, auto-range and trigger go to channel 1, and govern both channels."""
        if (command.suffixes[1] or 1) != 1:
            raise ScpiError(-303, "Module slot empty or slot / channel invalid")
        return self.module(command, "meter")

    def governed_port(self, command: Command) -> _Port:
        return self._ports[self.governed(command).name]

    def _refuse_during_function(self, command: Command) -> None:
        if self._ports[self.module(command, "meter").name].function:
            raise ScpiError(-284, "Function currently running")

    @on(f"{_SENSE}:FUNCtion:STATe")
    def set_function(self, command: Command) -> None:
        function = list(_FUNCTIONS.values())[command.choice(list(_FUNCTIONS))]
        starts = command.choice(("STOP", "STARt"), 1)
        self.governed_port(command).function = function if starts else None

    @on(f"{_SENSE}:FUNCtion:STATe?")
    def function(self, command: Command) -> str:
        function = self.governed_port(command).function
        return f"{function},PROGRESS" if function else "NONE,COMPLETE"

    @on(":TRIGger#[:CHANnel#]:INPut")
    def set_input_trigger(self, command: Command) -> None:
        self.governed_port(command).trigger = command.choice(_TRIGGERS)

    @on(":TRIGger#[:CHANnel#]:INPut?")
    def input_trigger(self, command: Command) -> str:
        return _TRIGGERS[self.governed_port(command).trigger][:3]

    @on(_CORRECTION)
    def set_meter_offset(self, command: Command) -> None:
        self.port(command).offset_db = command.number((-200, 200), DECIBELS)

    @on(f"{_CORRECTION}?")
    def meter_offset(self, command: Command) -> str:
        return exponential(self.port(command).offset_db)

    @on(f"{_POWER}:WAVelength")
    def set_meter_wavelength(self, command: Command) -> None:
        self._refuse_during_function(command)
        wavelength_m = command.number(_RANGE_M, METRES)
        if self._is_wired(command):
            self.module(command, "meter").wavelength_nm = wavelength_m * 1e9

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
        self.governed_port(command).auto_range = command.flag()

    @on(_FLAGS["auto_range"] + "?")
    def auto_range(self, command: Command) -> bool:
        return self.governed_port(command).auto_range

    @on(_FLAGS["continuous"])
    def set_continuous(self, command: Command) -> None:
        self.governed_port(command).continuous = command.flag()

    @on(_FLAGS["continuous"] + "?")
    def continuous(self, command: Command) -> bool:
        return self.governed_port(command).continuous

    @on(f"{_POWER}:RANGe[:UPPer]")
    def set_range(self, command: Command) -> None:
        port = self.port(command)
        port.range_dbm = round(command.number((-30, 10), LEVELS), -1)
        port.auto_range = False

    @on(f"{_POWER}:RANGe[:UPPer]?")
    def power_range(self, command: Command) -> str:
        return exponential(self.port(command).range_dbm)

    @on(f"{_POWER}:ATIMe")
    def set_averaging(self, command: Command) -> None:
        self._refuse_during_function(command)
        self.governed(command).averaging_s = command.number((1e-6, 10), SECONDS)

    @on(f"{_POWER}:ATIMe?")
    def averaging(self, command: Command) -> str:
        return exponential(self.governed(command).averaging_s)

    @on(f"{_SENSE}:CORRection:COLLect:ZERO")
    def zero(self, command: Command) -> None:
        self.governed(command).zero()

    @on(f"{_SENSE}:CORRection:COLLect:ZERO?")
    def zero_result(self, command: Command) -> int:
        return int(self.governed(command).zero_failed)

    @on(":INITiate#[:CHANnel#][:IMMediate]")
    def trigger(self, command: Command) -> None:
        if self.governed_port(command).continuous:
            raise ScpiError(-213, "Init ignored")
        self._refuse_during_function(command)
        port = self.governed_port(command)
        port.last_w = self.governed(command).measure_w()
        if port.auto_range and port.last_w:
            full_w = self.governed(command).range_w(port.last_w, 2e-3 * 10 ** (port.range_dbm / 10))
            port.range_dbm = 10.0 * round(math.log10(full_w / 2e-3))

    @on(":READ#[:CHANnel#][:SCALar]:POWer[:DC]?")
    def read(self, command: Command) -> str:
        port = self.governed_port(command)
        if not (port.continuous or port.trigger):  # otherwise it only fetches
            self.trigger(command)
        return self.fetch(command)

    @on(":FETCh#[:CHANnel#][:SCALar]:POWer[:DC]?")
    def fetch(self, command: Command) -> str:
        if not self._is_wired(command):
            return exponential(-90.0)
        port = self.port(command)
        power_w = port.last_w
        if port.continuous:  # the last finished average, while the next is being taken
            port.last_w = self.module(command, "meter").measure_w()
        if power_w is None or (
            not port.auto_range and power_w >= 2e-3 * 10 ** (port.range_dbm / 10)
        ):
            self.report(ScpiError(-231, "Data questionable (StatRangeTooLow)"))
            return exponential(LARGEST_FLOAT)
        power_w /= 10 ** (port.offset_db / 10)
        if port.in_watts and not port.relative:
            return exponential(power_w)
        if power_w <= 0:
            self.report(ScpiError(-261, "Math error in expression"))
            return exponential(LARGEST_FLOAT)
        return exponential(10 * math.log10(power_w * 1e3))

    @on(":READ#[:CHANnel#][:SCALar]:POWer[:DC]:ALL?")
    def read_all(self, _: Command) -> str:
        powers_w = [meter.measure_w() or LARGEST_FLOAT for meter in self.modules("meter")]
        return block(struct.pack(f"<{len(powers_w)}f", *powers_w))

    @on(f"{_SENSE}:CORRection:COLLect:ZERO:ALL")
    def zero_all(self, _: Command) -> None:
        for meter in self.modules("meter"):
            meter.zero()

    @on(f"{_SENSE}:CORRection:COLLect:ZERO:ALL?")
    def zero_results(self, _: Command) -> int:
        """One hexadecimal digit for each port, printed in decimal."""
        return sum(
            16 ** (slot - 1)
            for slot, part in self.slots.items()
            if part.spec.kind == "meter" and part.zero_failed
        )
