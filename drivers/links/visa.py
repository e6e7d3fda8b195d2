"""GPIB, USB, VXI-11 and raw sockets, through pyvisa."""

import select
import socket
from typing import Any

from drivers.errors import LinkError, MissingBackend
from drivers.links import backends
from drivers.links.link import Link, Transport

_CHUNK = 65536


class VisaLink(Link):
    def __init__(self, address: str, transport: Transport, library: str = "@py") -> None:
        super().__init__(address, transport)
        self._library = library
        self._resource: Any = None
        self._socket: socket.socket | None = None

    def _open(self, timeout_s: float) -> None:
        import pyvisa

        # The manager is shared by every link in the process, so it is never closed.
        try:
            manager = pyvisa.ResourceManager(self._library)
            self._resource = manager.open_resource(
                self.address, open_timeout=round(timeout_s * 1e3)
            )
        except Exception as error:
            if advice := backends.advice(self.transport, self._library, error):
                raise MissingBackend(f"{self.address}: {advice}") from error
            raise
        self._socket = self._raw_socket()
        if self._socket:
            # pyvisa-py reports success for a refused connection, leaves Nagle's delay on, spins on
            # a closed socket and overruns its time-outs. So the socket that it opens is used as is.
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            if self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                self._resource.close()
                raise LinkError(f"the connection to {self.address} was refused")

    def _close(self) -> None:
        self._resource.close()

    def _send(self, data: bytes, timeout_s: float) -> None:
        if not self._socket:
            self._resource.timeout = timeout_s * 1e3
            self._resource.write_raw(data)
            return
        while data:
            try:
                data = data[self._socket.send(data) :]
            except BlockingIOError:
                if not select.select([], [self._socket], [], timeout_s)[1]:
                    raise LinkError(f"{self.address} has stopped taking commands") from None

    def _receive(self, timeout_s: float) -> bytes:
        if not self._socket:
            return self._receive_message(timeout_s)
        # Short waits let Ctrl-C in on Windows.
        if not select.select([self._socket], [], [], min(timeout_s, 0.25))[0]:
            return b""
        if not (arrived := self._socket.recv(_CHUNK)):
            raise LinkError(f"{self.address} closed the connection")
        return arrived

    def _receive_message(self, timeout_s: float) -> bytes:
        from pyvisa import VisaIOError, constants

        self._resource.timeout = timeout_s * 1e3
        try:
            if self.transport == "socket":  # a vendor's VISA: a socket marks no end of message
                return bytes(self._resource.read_bytes(1))
            message = bytes(self._resource.read_raw())
        except VisaIOError as error:
            if error.error_code == constants.StatusCode.error_timeout:
                return b""
            raise
        return message if message.endswith(b"\n") else message + b"\n"  # ended by EOI alone

    def _raw_socket(self) -> socket.socket | None:
        sessions = getattr(self._resource.visalib, "sessions", {})
        interface = getattr(sessions.get(self._resource.session), "interface", None)
        return interface if isinstance(interface, socket.socket) else None
