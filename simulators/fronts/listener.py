"""A loopback port that gives each connection a thread."""

import socket
import struct
import sys
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from simulators.instrument import HangUp

HOST = "127.0.0.1"
_HANDOVER_S = 2.0  # a client that has just closed may not have been noticed yet
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)  # closing then resets


class Listener(ABC):
    def __init__(self, *, single_client: bool = False) -> None:
        self._listener = socket.create_server((HOST, 0))
        self.port: int = self._listener.getsockname()[1]
        self._connections: set[socket.socket] = set()
        self._seats = threading.Semaphore(1 if single_client else 256)
        self._newcomer = threading.Event()  # ends a fault that holds a connection
        threading.Thread(target=self._accept, daemon=True).start()

    @abstractmethod
    def _converse(self, connection: socket.socket) -> None: ...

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
            except Reset:
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
            finally:
                self._connections.discard(connection)
                self._seats.release()


class Reset(HangUp):
    """The connection ends abruptly."""
