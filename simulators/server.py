"""Serves one simulated instrument on a loopback port."""

import socket
import struct
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from simulators.instrument import Client, HangUp, SimulatedInstrument
from simulators.line_faults import CONNECTION_FAULTS, Line

HOST = "127.0.0.1"
_MAX_MESSAGE_BYTES = 65536
_HANDOVER_S = 2.0  # a client that has just closed may not have been noticed yet
_NOISE = {"endless-reply": b"1", "chatter": b"1\r\n"}
_NOISE_EVERY_S = 0.01
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)  # closing then resets


class Server:
    def __init__(self, instrument: SimulatedInstrument) -> None:
        self.instrument = instrument
        self.line = Line(instrument)
        self.before_message: Callable[[], None] = lambda: None
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self._connections: set[socket.socket] = set()
        self._seats = threading.Semaphore(1 if instrument.single_client else 64)
        self._starts = 0  # how often the instrument has been switched on again
        self._newcomer = threading.Event()  # ends a fault that holds a connection
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def address(self) -> str:
        if self.instrument.on_serial_line:
            return f"socket://{HOST}:{self.port}"
        return f"TCPIP::{HOST}::{self.port}::SOCKET"

    def power_cycle(self) -> None:
        """Network clients lose their connection. On a serial line, nothing tells."""
        with self.instrument.lock:
            self.instrument.reset()
            self._starts += not self.instrument.on_serial_line

    def close(self) -> None:
        self._newcomer.set()
        for each in (self._listener, *self._connections.copy()):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                threading.Thread(target=self._admit, args=(connection,), daemon=True).start()

    def _admit(self, connection: socket.socket) -> None:
        earlier, self._newcomer = self._newcomer, threading.Event()
        earlier.set()
        with connection, suppress(OSError, HangUp):
            if not self._seats.acquire(timeout=_HANDOVER_S):
                return
            self._connections.add(connection)
            try:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._converse(connection)
            finally:
                self._connections.discard(connection)
                self._seats.release()

    def _converse(self, connection: socket.socket) -> None:
        instrument, client, received = self.instrument, Client(), bytearray()
        self.before_message()
        starts = self._starts
        if self.line.take(("unplugged",), b""):
            _reset(connection)
        if not instrument.on_serial_line:  # reopening a serial port cancels no reply
            self.line.overdue = b""
        connection.sendall(instrument.greeting())
        while len(received) < _MAX_MESSAGE_BYTES and (data := connection.recv(4096)):
            received += data
            while (message := instrument.next_message(received)) is not None:
                self.before_message()
                if starts != self._starts:
                    _reset(connection)
                if fault := self.line.take(CONNECTION_FAULTS, message):
                    self._suffer(fault, connection)
                elif reply := self.line.answer(message, client):
                    connection.sendall(reply)

    def _suffer(self, fault: str, connection: socket.socket) -> None:
        """The message is lost, and with any fault but silence, so is the connection."""
        if fault == "silence":
            return
        if fault in ("reset", "unplugged"):
            _reset(connection)
        newcomer = self._newcomer
        if fault == "deaf":
            newcomer.wait()
        while fault in _NOISE and not newcomer.wait(_NOISE_EVERY_S):
            connection.sendall(_NOISE[fault])
        raise HangUp


def _reset(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
    raise HangUp
