"""HP 8156A attenuator. Its *OPC? proves nothing here, since none is known to mean "settled"."""

from simulators.lightwave.attenuator import AttenuatorCommands
from simulators.scpi_syntax import Command, ScpiError


class Hp8156A(AttenuatorCommands):
    models = ("keysight-8156a",)
    identity = "HEWLETT-PACKARD,HP8156A,{serial},1.02"

    def admit(self, header: str) -> None:
        if any(letter.isdigit() for letter in header):  # it has no slots
            raise ScpiError(-113, "Undefined header")

    def operation_complete(self, _: Command) -> bool:
        return True
