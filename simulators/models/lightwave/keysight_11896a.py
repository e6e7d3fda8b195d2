"""HP 11896A polarization controller: four fibre loops, each about a quarter-wave plate."""

from collections.abc import Mapping
from typing import ClassVar

from simulators.part import Travel
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError

_DEGREES_PER_STEP = 0.18


class Hp11896A(ScpiInstrument):
    models = ("keysight-11896a",)
    identity = "HEWLETT-PACKARD,11896A,{serial},1.00"
    leftovers: ClassVar[Mapping[str, str]] = {
        "paddles": ":PADD1:POS 120;:PADD3:POS 870",
        "scan": ":INIT",
    }

    def reset(self) -> None:
        self.part.has_polarizer, self.part.retardances_deg = False, (95.0, 85.0, 100.0, 90.0)
        super().reset()
        self._rate = 1

    def operation_complete(self, _: Command) -> bool:
        return True  # it is not known to wait for the paddles

    @on("*STB?")
    def status_byte(self, _: Command) -> int:
        return int(self.is_busy() + 2 * self.part.scanning)

    def _paddle(self, command: Command) -> Travel:
        if not 1 <= (number := command.suffixes[0] or 1) <= 4:
            raise ScpiError(-114, "Header suffix out of range")
        paddle: Travel = self.part.plates_deg[number - 1]
        return paddle

    @on(":PADDle#:POSition")
    def move(self, command: Command) -> None:
        if self.part.scanning:
            raise ScpiError(-221, "Settings conflict")
        self.part.turn(self._paddle(command), int(command.number((0, 999))) * _DEGREES_PER_STEP)

    @on(":PADDle#:POSition?")
    def position(self, command: Command) -> int:
        return round(command.asked(self._paddle(command).target / _DEGREES_PER_STEP, (0, 999)))

    @on(":INITiate[:IMMediate]")
    def scan(self, _: Command) -> None:
        self.part.scanning = True

    @on(":ABORt")
    def stop(self, _: Command) -> None:
        self.part.scanning = False

    @on(":SCAN:RATE")
    def set_rate(self, command: Command) -> None:
        self._rate = int(command.number((1, 8)))

    @on(":SCAN:RATE?")
    def rate(self, _: Command) -> int:
        return self._rate
