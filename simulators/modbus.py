"""A Modbus device with holding registers, on RTU or TCP. It shares no framing with the drivers."""

import struct
from collections.abc import Sequence

from simulators.instrument import Client, SimulatedInstrument

BAD_FUNCTION, BAD_ADDRESS, BAD_VALUE = 1, 2, 3


class Refusal(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class ModbusInstrument(SimulatedInstrument):
    has_gpib = False

    @property
    def speaks_rtu(self) -> bool:
        return self.on_serial_line

    def registers(self) -> dict[int, int]:
        """Every register as it stands now."""
        raise NotImplementedError

    def store(self, first: int, values: Sequence[int]) -> None:
        raise NotImplementedError

    def next_message(self, received: bytearray) -> bytes | None:
        if not self.speaks_rtu:
            size = 6 + int.from_bytes(received[4:6])
        elif len(received) < 4:
            return None
        elif received[1] == 16:
            size = 9 + (received[6] if len(received) > 6 else 0)
        else:  # on a real line, silence would end a frame of unknown length
            size = 8 if received[1] in (3, 4, 6) else len(received)
        if len(received) < size:
            return None
        message = bytes(received[:size])
        del received[:size]
        return message

    def handle(self, message: bytes, client: Client) -> bytes:
        if self.speaks_rtu:
            body, is_whole = message[:-2], _crc(message[:-2]) == message[-2:]
        else:
            body, is_whole = message[6:], message[2:4] == b"\0\0"
        if not is_whole or len(body) < 2 or body[0] != self.part.declared.get("bus_address", 1):
            return b""
        try:
            reply = body[:2] + self._serve(body[1], body[2:])
        except Refusal as refusal:
            reply = bytes([body[0], body[1] | 0x80, refusal.code])
        except struct.error:
            reply = bytes([body[0], body[1] | 0x80, BAD_VALUE])
        return (
            reply + _crc(reply) if self.speaks_rtu else message[:4] + len(reply).to_bytes(2) + reply
        )

    def _serve(self, function: int, data: bytes) -> bytes:
        if function == 17:  # how a simulator shows that it is one, having no serial register
            return bytes([len(self.serial) + 1]) + self.serial.encode() + b"\xff"
        if function not in (3, 4, 6, 16):
            raise Refusal(BAD_FUNCTION)
        first, count = struct.unpack(">HH", data[:4])
        if function in (6, 16):
            self.store(first, [count] if function == 6 else struct.unpack(f">{count}H", data[5:]))
            return data[:4]
        registers, asked = self.registers(), range(first, first + count)
        if not 0 < count < 126:
            raise Refusal(BAD_VALUE)
        if not all(number in registers for number in asked):
            raise Refusal(BAD_ADDRESS)
        return struct.pack(f">B{count}H", 2 * count, *(registers[number] for number in asked))


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc.to_bytes(2, "little")
