"""An instrument as the GPIB bus sees it, after IEEE 488.2's message exchange.

It talks only when told to, and marks its last byte with END. It knows nothing of connections, so
only a device clear frees it from a query.
"""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from simulators.fronts.listener import Reset
from simulators.fronts.server import Server
from simulators.instrument import Client, HangUp
from simulators.line_faults import CONNECTION_FAULTS, NOISE, NOISE_EVERY_S
from simulators.scpi import ScpiInstrument
from simulators.scpi_syntax import ScpiError

ADDRESSES = range(1, 31)
MESSAGE_AVAILABLE = 16  # in the status byte


class NoListener(Exception):
    """Nothing on the bus answers to this address."""


class BusDevice:
    def __init__(self, server: Server) -> None:
        self._server, self._line, self._instrument = server, server.line, server.instrument
        self._client = Client(on_bus=True)
        self._parser = ThreadPoolExecutor(1)
        self._changed = threading.Condition()
        self._input, self._output = bytearray(), bytearray()
        self._output_ends = False
        self._unparsed = 0
        self._clears = 0
        self._stuck: str | None = None  # the fault that holds it until it is cleared

    def listen(self, data: bytes, *, end: bool) -> bool:
        """False if it does not take the bytes."""
        if self._stuck == "deaf":
            return False
        self._input += data
        if end and not data.endswith((b"\r", b"\n")):
            self._input += b"\n"
        while (message := self._instrument.next_message(self._input)) is not None:
            self._server.before_message()
            if fault := self._line.take(CONNECTION_FAULTS, message):
                self._suffer(fault)
            elif not self._stuck:
                with self._changed:
                    self._unparsed += 1
                self._parser.submit(self._execute, message, self._clears)
        return True

    def talk(self, most: int, timeout_s: float, until: bytes = b"") -> tuple[bytes, bool]:
        """Some bytes, and whether the last has END. No bytes means that the time ran out."""
        if self._stuck in NOISE:
            time.sleep(NOISE_EVERY_S)
            return NOISE[self._stuck][:most], False
        with self._changed:
            # A message that is still to be parsed would interrupt the reply before it.
            if self._changed.wait_for(lambda: self._output and not self._unparsed, timeout_s):
                if until and until in self._output:
                    most = min(most, self._output.index(until) + 1)
                data = bytes(self._output[:most])
                del self._output[:most]
                return data, self._output_ends and not self._output
            if not (self._unparsed or self._stuck or self._line.overdue):
                self._complain(-420, "Query UNTERMINATED")
        return b"", False

    def clear(self) -> None:
        """Empties its buffers and abandons any query. Settings and the error queue stay."""
        self._server.before_message()
        if self._line.take(("unplugged",), b""):
            raise NoListener
        with self._changed:
            self._clears += 1
            self._input.clear()
            self._output.clear()
            self._stuck, self._line.overdue = None, b""

    def status_byte(self) -> int:
        return MESSAGE_AVAILABLE if self._output else 0

    def close(self) -> None:
        self._parser.shutdown(wait=False, cancel_futures=True)

    def _execute(self, message: bytes, clears: int) -> None:
        reply = b""
        try:
            with self._changed:
                if self._output and message.strip():
                    self._output.clear()
                    self._complain(-410, "Query INTERRUPTED")
            reply = self._line.answer(message, self._client)
        finally:
            with self._changed:
                self._unparsed -= 1
                if clears != self._clears:
                    self._line.overdue = b""
                elif reply:
                    self._output += reply
                    self._output_ends = not self._line.overdue or reply.endswith((b"\r", b"\n"))
                self._changed.notify_all()

    def _complain(self, code: int, text: str) -> None:
        if isinstance(self._instrument, ScpiInstrument):
            self._instrument.report(ScpiError(code, text))

    def _suffer(self, fault: str) -> None:
        """The message is lost. A hang-up or a reset befalls the adapter's own connection."""
        if fault == "unplugged":
            raise NoListener
        if fault in ("hang-up", "reset"):
            raise Reset if fault == "reset" else HangUp
        if fault != "silence":
            self._stuck = fault
