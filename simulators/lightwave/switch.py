"""The commands of N773x switches and 8159x modules."""

from simulators.lightwave.common import Lightwave
from simulators.scpi import on
from simulators.scpi_syntax import Command, ScpiError


class SwitchCommands(Lightwave):
    @on(":ROUTe#[:CHANnel#]")
    def route(self, command: Command) -> None:
        switch = self.module(command, "switch")
        if command.text(0) != "A":
            raise ScpiError(-220, "Parameter error")
        switch.select(round(command.number((1, switch.port_count), index=1)))

    @on(":ROUTe#[:CHANnel#]?")
    def present_route(self, command: Command) -> str:
        return f"A,{self.module(command, 'switch').port}"

    @on(":ROUTe#[:CHANnel#]:CONFig?")
    def spans(self, command: Command) -> str:
        return f"A,A;1,{self.module(command, 'switch').port_count}"

    @on(":ROUTe#[:CHANnel#]:CONFig:ROUTe?")
    def routes(self, command: Command) -> str:
        count = self.module(command, "switch").port_count
        return ".".join(f"A,{port}" for port in range(1, count + 1))
