"""Serves one simulated instrument on a loopback port."""

import socket
from collections.abc import Callable

from simulators.fronts.listener import HOST, Listener, Reset
from simulators.instrument import Client, HangUp, SimulatedInstrument
from simulators.line_faults import CONNECTION_FAULTS, NOISE, NOISE_EVERY_S, Line

_MAX_MESSAGE_BYTES = 65536


class Server(Listener):
    def __init__(self, instrument: SimulatedInstrument) -> None:
        self.instrument = instrument
        self.line = Line(instrument)
        self.before_message: Callable[[], None] = lambda: None
        self.bus_address: str | None = None  # if it also stands on a simulated GPIB bus
        self._starts = 0  # how often the instrument has been switched on again
        super().__init__(single_client=instrument.single_client)

    @property
    def address(self) -> str:
        return self.bus_address or self.own_address

    @property
    def own_address(self) -> str:
        if self.instrument.on_serial_line:
            return f"socket://{HOST}:{self.port}"
        return f"TCPIP::{HOST}::{self.port}::SOCKET"

    def power_cycle(self) -> None:
        """Network clients lose their connection. On a serial line or a bus, nothing tells."""
        with self.instrument.lock:
            self.instrument.reset()
            self._starts += not self.instrument.on_serial_line

    def _converse(self, connection: socket.socket) -> None:
        instrument, client, received = self.instrument, Client(), bytearray()
        self.before_message()
        starts = self._starts
        if self.line.take(("unplugged",), b""):
            raise Reset
        if not instrument.on_serial_line:  # reopening a serial port cancels no reply
            self.line.overdue = b""
        connection.sendall(instrument.greeting())
        while len(received) < _MAX_MESSAGE_BYTES and (data := connection.recv(4096)):
            received += data
            while (message := instrument.next_message(received)) is not None:
                self.before_message()
                if starts != self._starts:
                    raise Reset
                if fault := self.line.take(CONNECTION_FAULTS, message):
                    self._suffer(fault, connection)
                elif reply := self.line.answer(message, client):
                    connection.sendall(reply)

    def _suffer(self, fault: str, connection: socket.socket) -> None:
        """The message is lost, and with any fault but silence, so is the connection."""
        if fault == "silence":
            return
        if fault in ("reset", "unplugged"):
            raise Reset
        newcomer = self._newcomer
        if fault == "deaf":
            newcomer.wait()
        while fault in NOISE and not newcomer.wait(NOISE_EVERY_S):
            connection.sendall(NOISE[fault])
        raise HangUp
