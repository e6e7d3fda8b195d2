"""A LAN-to-GPIB gateway: the core channel of VXI-11, on a fixed port with no port mapper."""

import re
import socket
import struct
import time
from collections.abc import Mapping
from io import BufferedReader

from simulators.fronts.gpib import BusDevice, NoListener
from simulators.fronts.listener import HOST, Listener
from simulators.instrument import HangUp

_CORE_PROGRAM, _LAST_FRAGMENT, _MAX_RECORD_BYTES, _MAX_WRITE_BYTES = 0x0607AF, 1 << 31, 2**20, 16384
_CREATE_LINK, _WRITE, _READ, _READ_STATUS, _CLEAR, _DESTROY_LINK = 10, 11, 12, 13, 15, 23
_NOT_ACCESSIBLE, _INVALID_LINK, _NOT_SUPPORTED, _TIMED_OUT, _IO_ERROR = 3, 4, 8, 15, 17
_END_FLAG, _TERMINATOR_FLAG = 8, 128
_COUNT_REACHED, _TERMINATOR_SEEN, _END_SEEN = 1, 2, 4
_RESULT_WORDS = {_CREATE_LINK: 4, _WRITE: 2, _READ: 3, _READ_STATUS: 2}  # others give one
# A GPIB controller's timer has only these settings, and takes the next one up.
_TIMER_MS = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)


class _Failure(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Vxi11Gateway(Listener):
    def __init__(self, devices: Mapping[int, BusDevice]) -> None:
        self._devices = devices
        super().__init__()

    def address_of(self, number: int) -> str:
        return f"TCPIP::{HOST},{self.port}::gpib0,{number}::INSTR"

    def _converse(self, connection: socket.socket) -> None:
        links: dict[int, BusDevice] = {}
        with connection.makefile("rb") as stream:
            while True:
                try:
                    reply = self._reply(_record(stream), links)
                except struct.error:
                    raise HangUp from None
                connection.sendall(_words(_LAST_FRAGMENT | len(reply)) + reply)

    def _reply(self, call: bytes, links: dict[int, BusDevice]) -> bytes:
        call_id, _, _, program, _, procedure = struct.unpack_from(">6I", call)
        at = 24
        for _ in ("credentials", "verifier"):
            at += 8 + (struct.unpack_from(">I", call, at + 4)[0] + 3) // 4 * 4
        accepted = _words(call_id, 1, 0, 0, 0)
        if program != _CORE_PROGRAM:
            return accepted + _words(1)
        try:
            result = self._serve(procedure, call[at:], links)
        except (_Failure, NoListener) as failure:
            code = failure.code if isinstance(failure, _Failure) else _IO_ERROR
            result = _words(code).ljust(4 * _RESULT_WORDS.get(procedure, 1), b"\0")
        return accepted + _words(0) + result

    def _serve(self, procedure: int, arguments: bytes, links: dict[int, BusDevice]) -> bytes:
        if procedure == _CREATE_LINK:
            name = re.fullmatch(rb"gpib0,(\d{1,2})", _opaque(arguments, 12).lower())
            if not name or (number := int(name[1])) not in self._devices:
                raise _Failure(_NOT_ACCESSIBLE)
            links[number] = self._devices[number]
            return _words(0, number, 0, _MAX_WRITE_BYTES)
        if (link := struct.unpack_from(">I", arguments)[0]) not in links:
            raise _Failure(_INVALID_LINK)
        device = links[link]
        if procedure == _WRITE:
            _, timeout_ms, _, flags = struct.unpack_from(">4I", arguments)
            if not device.listen(data := _opaque(arguments, 16), end=bool(flags & _END_FLAG)):
                time.sleep(_timer_s(timeout_ms))
                raise _Failure(_TIMED_OUT)
            return _words(0, len(data))
        if procedure == _READ:
            _, most, timeout_ms, _, flags, last = struct.unpack_from(">6I", arguments)
            until = bytes([last & 0xFF]) if flags & _TERMINATOR_FLAG else b""
            return _read(device, most, _timer_s(timeout_ms), until)
        if procedure == _READ_STATUS:
            return _words(0, device.status_byte())
        if procedure == _CLEAR:
            device.clear()
        elif procedure == _DESTROY_LINK:
            del links[link]
        else:
            raise _Failure(_NOT_SUPPORTED)
        return _words(0)


def _read(device: BusDevice, most: int, timeout_s: float, until: bytes) -> bytes:
    data, reason, deadline = b"", 0, time.monotonic() + timeout_s
    while not reason and (left_s := deadline - time.monotonic()) > 0:
        piece, end = device.talk(most - len(data), left_s, until)
        data += piece
        reason = _END_SEEN * end | _COUNT_REACHED * (len(data) == most)
        reason |= _TERMINATOR_SEEN * bool(until and data.endswith(until))
    return _words(0 if reason else _TIMED_OUT, reason, len(data)) + data + bytes(-len(data) % 4)


def _timer_s(asked_ms: int) -> float:
    return next((each for each in _TIMER_MS if each >= asked_ms), _TIMER_MS[-1]) / 1000


def _record(stream: BufferedReader) -> bytes:
    record, mark = b"", 0
    while not mark & _LAST_FRAGMENT:
        (mark,) = struct.unpack(">I", stream.read(4))
        if len(record) + (size := mark & ~_LAST_FRAGMENT) > _MAX_RECORD_BYTES:
            raise HangUp
        record += stream.read(size)
    return record


def _opaque(arguments: bytes, at: int) -> bytes:
    return arguments[at + 4 : at + 4 + struct.unpack_from(">I", arguments, at)[0]]


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
