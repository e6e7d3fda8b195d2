"""JDSU SB series switch."""

from collections.abc import Mapping
from typing import ClassVar

from simulators.instrument import Client
from simulators.jdsu import JdsuInstrument
from simulators.scpi import on
from simulators.scpi_syntax import Command, ScpiError


class Sb(JdsuInstrument):
    models = ("jdsu-sb",)
    leftovers: ClassVar[Mapping[str, str]] = {
        "route": "CLOSE MAX",
    }

    def respond(self, line: str, client: Client) -> str | None:
        if "*" in line or ":" in line or "?" in line.rpartition(";")[0]:  # one query, placed last
            self.report(ScpiError(-113, "Undefined header"))
            return None
        return super().respond(line, client)

    @on("IDN?")
    def own_identity(self, _: Command) -> str:
        return f"JDS Uniphase, SB Switch, 2.00 {self.serial}"

    @on("CLOSE")
    def select(self, command: Command) -> None:
        self.part.select(round(command.number((0, self.part.port_count))))

    @on("CLOSE?")
    def channel(self, _: Command) -> int:
        return int(self.part.port)

    @on("RESET")
    def park(self, _: Command) -> None:
        self.part.select(0)
