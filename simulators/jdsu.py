"""The status register and terminators of JDSU's own command sets."""

from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError

_BAD_VALUE, _SETTLED, _SYNTAX = 1, 4, 32


class JdsuInstrument(ScpiInstrument):
    """Its commands are single words, which the SCPI parser reads just as well."""

    reply_ending = "\r\n"

    def reset(self) -> None:
        super().reset()
        self.status = 0

    def report(self, error: ScpiError) -> None:
        super().report(error)
        self.status |= _BAD_VALUE if error.code == -222 else _SYNTAX

    @on("STB?")
    def status_register(self, _: Command) -> int:
        return self.status

    @on("CSB")
    def clear_status_register(self, _: Command) -> None:
        self.status = 0

    @on("CNB?")
    def condition_register(self, _: Command) -> int:
        return 0 if self.is_busy() else _SETTLED

    @on("OPC?")
    def input_buffer_is_empty(self, _: Command) -> bool:
        return True
