"""The :INPut commands of Keysight's attenuators, from the 8156A to the N776x."""

from typing import Any, ClassVar

from simulators import attenuating
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import DECIBELS, METRES, Command, exponential

_INPUT = ":INPut#[:CHANnel#]"
_RANGE_M = (1200e-9, 1650e-9)


class AttenuatorCommands(ScpiInstrument):
    travel_db: ClassVar[float] = 60.0

    def attenuator(self, command: Command) -> Any:
        return self.part

    @on(f"{_INPUT}:ATTenuation")
    def attenuate(self, command: Command) -> None:
        attenuating.set_total(self.attenuator(command), command, self.travel_db)

    @on(f"{_INPUT}:ATTenuation?")
    def attenuation(self, command: Command) -> str:
        return exponential(attenuating.total(self.attenuator(command), command, self.travel_db))

    @on(f"{_INPUT}:OFFSet")
    def set_filter_offset(self, command: Command) -> None:
        self.attenuator(command).offset_db = command.number((-200, 200), DECIBELS)

    @on(f"{_INPUT}:OFFSet?")
    def filter_offset(self, command: Command) -> str:
        return exponential(self.attenuator(command).offset_db)

    @on(f"{_INPUT}:WAVelength")
    def tune_filter(self, command: Command) -> None:
        self.attenuator(command).tune(command.number(_RANGE_M, METRES) * 1e9)

    @on(f"{_INPUT}:WAVelength?")
    def filter_wavelength(self, command: Command) -> str:
        present_m = self.attenuator(command).wavelength_nm.target * 1e-9
        return exponential(command.asked(present_m, _RANGE_M))

    @on(":OUTPut#[:CHANnel#][:STATe]")
    def pass_light(self, command: Command) -> None:
        self.attenuator(command).open(command.flag())

    @on(":OUTPut#[:CHANnel#][:STATe]?")
    def passes_light(self, command: Command) -> bool:
        return bool(self.attenuator(command).is_open)
