"""A Prologix GPIB-Ethernet adapter in controller mode. It serves one client at a time."""

import re
import socket
import time
from collections.abc import Mapping
from contextlib import suppress

from simulators.fronts.gpib import BusDevice, NoListener
from simulators.fronts.listener import HOST, Listener

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
_MAX_LINE_BYTES = 65536
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")  # by the setting `eos`
_RANGES = {
    **dict.fromkeys(("auto", "eoi", "eot_enable", "mode", "savecfg"), range(2)),
    "addr": range(31),
    "eos": range(4),
    "eot_char": range(256),
    "read_tmo_ms": range(1, 3001),
}


class PrologixAdapter(Listener):
    def __init__(self, devices: Mapping[int, BusDevice]) -> None:
        self._devices = devices
        # It keeps its last user's settings: here, reading after every write.
        self.settings = dict.fromkeys(_RANGES, 1) | {"eos": 0, "eot_char": 42, "read_tmo_ms": 500}
        super().__init__(single_client=True)

    def address_of(self, number: int) -> str:
        return f"GPIB::{number}::INSTR via PRLGX-TCPIP::{HOST}::{self.port}::INTFC"

    def _converse(self, connection: socket.socket) -> None:
        received = b""
        while len(received) < _MAX_LINE_BYTES and (data := connection.recv(4096)):
            received += data
            while match := _LINE.match(received):
                line, received = match[1], received[match.end() :]
                with suppress(NoListener):  # the adapter has no way to say so
                    if line.startswith(b"++"):
                        self._obey(line[2:].decode("latin-1").split(), connection)
                    elif line:
                        self._pass_on(line, connection)

    @property
    def _device(self) -> BusDevice:
        if not self.settings["mode"] or self.settings["addr"] not in self._devices:
            raise NoListener
        return self._devices[self.settings["addr"]]

    def _pass_on(self, line: bytes, connection: socket.socket) -> None:
        data = re.sub(rb"(?s)\x1b(.)|\+", rb"\1", line)  # a plus sign is dropped unless escaped
        self._device.listen(data + _ENDINGS[self.settings["eos"]], end=bool(self.settings["eoi"]))
        if self.settings["auto"]:
            self._read(connection)

    def _obey(self, words: list[str], connection: socket.socket) -> None:
        reply: object = None
        match words:
            case ["read", "eoi"]:
                self._read(connection)
            case ["clr"]:
                self._device.clear()
            case ["spoll"]:
                reply = self._device.status_byte()
            case ["ver"]:
                reply = "Prologix GPIB-ETHERNET Controller version 01.06.06.00"
            case [name] if name in _RANGES:
                reply = self.settings[name]
            case [name, value] if value.isdecimal() and int(value[:9]) in _RANGES.get(name, ()):
                self.settings[name] = int(value[:9])
            case _:
                reply = "Unrecognized command"
        if reply is not None:
            connection.sendall(f"{reply}\r\n".encode())

    def _read(self, connection: socket.socket) -> None:
        """Until END, or until the instrument has been silent for `read_tmo_ms`."""
        timeout_s, end = self.settings["read_tmo_ms"] / 1000, False
        if self.settings["addr"] not in self._devices:
            time.sleep(timeout_s)
        while not end:
            data, end = self._device.talk(4096, timeout_s)
            if not data:
                return
            marked = end and self.settings["eot_enable"]
            connection.sendall(data + bytes([self.settings["eot_char"]]) if marked else data)
