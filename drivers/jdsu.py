"""The command style, older than SCPI, of JDSU's attenuators and switches."""

from drivers.driver import Driver
from drivers.errors import CommandRefused
from drivers.links.serial_port import SerialSettings

_STATUS_ERRORS = {1: "a value out of range", 32: "a syntax error", 128: "a failed self-test"}
_SETTLED = 4


class JdsuDriver(Driver):
    identity_query = "IDN?"
    serial_settings = SerialSettings(baud=1200)

    def terminators(self) -> tuple[str, str]:
        return ("\r" if self.link.transport == "serial" else "\r\n"), "\n"

    def check_errors(self, after: str) -> None:
        status = int(self.number("STB?"))
        if errors := [text for bit, text in _STATUS_ERRORS.items() if status & bit]:
            self.clear_errors()
            raise CommandRefused(f"{self.name}: {after} gave {' and '.join(errors)}.")

    def clear_errors(self) -> None:
        self.write("CSB")

    def is_settled(self) -> bool:
        # OPC? would only say that the input buffer is empty.
        return bool(int(self.number("CNB?")) & _SETTLED)
