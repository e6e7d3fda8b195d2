"""Holding registers over Modbus RTU or TCP, framed by pymodbus and carried by a link."""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from drivers.errors import CommandRefused, LinkError, NoReply
from drivers.pacing import Paced

if TYPE_CHECKING:
    from pymodbus.framer import FramerBase

_READ, _WRITE_ONE, _WRITE_MANY, _REPORT_ID, _REFUSAL = 3, 6, 16, 17, 0x80
_REASONS = {1: "bad function", 2: "bad address", 3: "bad value", 4: "device failure"}
_GATEWAY_FAILURES = (10, 11)
_GAP_S = 0.03  # RTU marks the end of a frame by silence
_OPTIONAL_REPLY_S = 2.0


class ModbusDriver(Paced):
    """Its options have a `bus_address`."""

    _transaction = 0

    @property
    def speaks_tcp(self) -> bool:
        return self.link.transport != "serial"

    def registers(self, first: int, count: int) -> tuple[int, ...]:
        """As unsigned numbers."""
        about = f"reading register {first}"
        reply = self._request(struct.pack(">BHH", _READ, first, count), about)
        with self.exchange(about):
            if len(reply) != 1 + 2 * count:
                raise LinkError(f"the reply {reply.hex(' ')} is not {count} registers")
        return struct.unpack(f">{count}H", reply[1:])

    def register(self, number: int) -> int:
        return self.registers(number, 1)[0]

    def write_registers(self, first: int, values: Sequence[int]) -> None:
        about, count = f"writing register {first}", len(values)
        if count == 1:
            request = struct.pack(">BHH", _WRITE_ONE, first, values[0])
        else:
            request = struct.pack(f">BHHB{count}H", _WRITE_MANY, first, count, 2 * count, *values)
        reply = self._request(request, about)
        with self.exchange(about):
            if reply != request[1:5]:
                raise LinkError(f"the reply {reply.hex(' ')} acknowledges something else")

    def own_description(self) -> str:
        """What it says of itself under the standard's function 17, which is optional."""
        try:
            reply = self._request(bytes([_REPORT_ID]), "identifying", _OPTIONAL_REPLY_S)
        except CommandRefused:
            return ""
        except NoReply:
            with self.exchange("connecting"):
                self.link.open(self.timeout_s)
            return ""
        return "".join(chr(byte) for byte in reply[1:] if 32 <= byte < 127).strip()

    @cached_property
    def _framer(self) -> "FramerBase":
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        return (FramerSocket if self.speaks_tcp else FramerRTU)(DecodePDU(False))

    def _request(self, request: bytes, about: str, timeout_s: float | None = None) -> bytes:
        """The reply, without its function code."""
        unit = self.options.bus_address
        with self.link.lock, self.exchange(about):
            self.wait_for_pause()
            self.refuse_stray_bytes()
            self._transaction = self._transaction % 0xFFFF + 1 if self.speaks_tcp else 0
            self.link.write(self._framer.encode(request, unit, self._transaction), self.timeout_s)
            frame = self._frame(min(timeout_s or self.timeout_s, self.timeout_s))
            self.pause(0.0 if self.speaks_tcp else _GAP_S)
            _, sender, transaction, reply = self._framer.decode(frame)
            expected = unit, self._transaction, request[0]
            if len(reply) < 2 or (sender, transaction, reply[0] & ~_REFUSAL) != expected:
                raise LinkError(f"the reply {frame[:20].hex(' ')} is damaged or out of step")
            if reply[0] & _REFUSAL and reply[1] in _GATEWAY_FAILURES:
                raise NoReply(f"the gateway at {self.link.address} got no reply from unit {unit}")
        if reply[0] & _REFUSAL:
            reason = _REASONS.get(reply[1], f"exception {reply[1]}")
            raise CommandRefused(f"{self.name}: {about} was refused: {reason}.")
        return reply[1:]

    def _frame(self, timeout_s: float) -> bytes:
        """Read by its length, since any byte may occur inside it."""
        if self.speaks_tcp:
            head = self.link.read_exactly(6, timeout_s)
            rest = min(int.from_bytes(head[4:]), 254)
        else:
            head = self.link.read_exactly(3, timeout_s)
            is_counted = head[1] in (_READ, _REPORT_ID)
            rest = 2 if head[1] & _REFUSAL else head[2] + 2 if is_counted else 5
        return head + self.link.read_exactly(rest, timeout_s)
