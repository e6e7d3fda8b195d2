"""Keysight 8169A polarization controller."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from simulators.part import Travel
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command

_POSITION = "[:INPut]:POSition"


class Hp8169A(ScpiInstrument):
    models = ("keysight-8169a",)
    identity = "HEWLETT-PACKARD,HP8169A,{serial},1.00"
    leftovers: ClassVar[Mapping[str, str]] = {
        "angles": ":POS:POL 62;:POS:QUAR 15;:POS:HALF -31",
        "scan": ":INIT",
    }
    remembered: ClassVar[Mapping[str, tuple[str, Sequence[str], int]]] = {
        "[:INPut]:PSPHere:RATE": ("scan rate", ("SLOW", "FAST"), 0)
    }

    def operation_complete(self, _: Command) -> bool:
        return not self.is_busy()

    @on(":INITiate[:IMMediate]")
    def scan(self, _: Command) -> None:
        self.part.scanning = True

    @on(":ABORt")
    def stop(self, _: Command) -> None:
        self.part.scanning = False

    def _turn(self, element: Travel, command: Command) -> None:
        self.part.turn(element, round(command.number((-360, 360)) * 20) / 20)

    @on(f"{_POSITION}:POLarizer")
    def turn_polarizer(self, command: Command) -> None:
        self._turn(self.part.polarizer_deg, command)

    @on(f"{_POSITION}:QUARter")
    def turn_quarter(self, command: Command) -> None:
        self._turn(self.part.plates_deg[0], command)

    @on(f"{_POSITION}:HALF")
    def turn_half(self, command: Command) -> None:
        self._turn(self.part.plates_deg[1], command)

    @on(f"{_POSITION}:POLarizer?")
    def polarizer(self, _: Command) -> str:
        return f"{self.part.polarizer_deg.target:.2f}"

    @on(f"{_POSITION}:QUARter?")
    def quarter(self, _: Command) -> str:
        return f"{self.part.plates_deg[0].target:.2f}"

    @on(f"{_POSITION}:HALF?")
    def half(self, _: Command) -> str:
        return f"{self.part.plates_deg[1].target:.2f}"
