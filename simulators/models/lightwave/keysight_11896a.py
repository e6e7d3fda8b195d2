"""HP 11896A polarization controller: four fibre loops, each about a quarter-wave plate."""

from simulators.part import Travel
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError

_DEGREES_PER_STEP = 0.18


class Hp11896A(ScpiInstrument):
    models = ("keysight-11896a",)
    identity = "HEWLETT-PACKARD,11896A,{serial},1.00"

    def reset(self) -> None:
        self.part.has_polarizer, self.part.retardances_deg = False, (95.0, 85.0, 100.0, 90.0)
        super().reset()
        self.scanning, self._rate = False, 1

    def operation_complete(self, _: Command) -> bool:
        return not self.is_busy()

    def _paddle(self, command: Command) -> Travel:
        if not 1 <= (number := command.suffixes[0] or 1) <= 4:
            raise ScpiError(-114, "Header suffix out of range")
        paddle: Travel = self.part.plates_deg[number - 1]
        return paddle

    @on(":PADDle#:POSition")
    def move(self, command: Command) -> None:
        if self.scanning:
            raise ScpiError(-221, "Settings conflict")
        self.part.turn(self._paddle(command), int(command.number((0, 999))) * _DEGREES_PER_STEP)

    @on(":PADDle#:POSition?")
    def position(self, command: Command) -> int:
        return round(command.asked(self._paddle(command).target / _DEGREES_PER_STEP, (0, 999)))

    @on(":INITiate[:IMMediate]")
    def scan(self, _: Command) -> None:
        self.scanning = True

    @on(":ABORt")
    def stop(self, _: Command) -> None:
        self.scanning = False

    @on(":SCAN:RATE")
    def set_rate(self, command: Command) -> None:
        self._rate = int(command.number((1, 8)))

    @on(":SCAN:RATE?")
    def rate(self, _: Command) -> int:
        return self._rate
