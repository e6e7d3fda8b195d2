"""Serves one simulated instrument on a loopback port."""

import socket
import threading
from contextlib import suppress

from simulators.instrument import Client, HangUp, SimulatedInstrument

HOST = "127.0.0.1"
_MAX_MESSAGE_BYTES = 65536
_HANDOVER_S = 0.5  # a client that has just closed may not have been noticed yet


class Server:
    def __init__(self, instrument: SimulatedInstrument) -> None:
        self.instrument = instrument
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self._connections: set[socket.socket] = set()
        self._seats = threading.Semaphore(1 if instrument.single_client else 64)
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def address(self) -> str:
        if self.instrument.on_serial_line:
            return f"socket://{HOST}:{self.port}"
        return f"TCPIP::{HOST}::{self.port}::SOCKET"

    def close(self) -> None:
        for each in (self._listener, *self._connections):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                threading.Thread(target=self._admit, args=(connection,), daemon=True).start()

    def _admit(self, connection: socket.socket) -> None:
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
        connection.sendall(instrument.greeting())
        while len(received) < _MAX_MESSAGE_BYTES and (data := connection.recv(4096)):
            received += data
            while (message := instrument.next_message(received)) is not None:
                with instrument.lock:
                    reply = instrument.handle(message, client)
                if reply:
                    connection.sendall(reply)
