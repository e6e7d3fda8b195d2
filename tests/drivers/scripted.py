"""A link that plays the instrument's side of a known conversation."""

from collections import deque
from collections.abc import Iterable, Sequence

from drivers.errors import NoReply
from drivers.links.link import Link, Transport

SENT, RECEIVED = ">", "<"
_PASSWORD = b"(password)"  # what a tap is given in its place


class OffScript(Exception):
    """The driver sent something else than the script holds, or left some of it unsent."""


class ScriptedLink(Link):
    def __init__(self, transport: Transport) -> None:
        super().__init__("the script", transport)
        self._script: deque[tuple[str, bytes]] = deque()

    def expect(self, wire: Iterable[Sequence[str]]) -> None:
        """Adds pairs of a direction and the bytes, as Latin-1 text."""
        self._script.extend((direction, text.encode("latin-1")) for direction, text in wire)

    def finish(self) -> None:
        if unsent := [data for direction, data in self._script if direction == SENT]:
            raise OffScript(f"The driver never sent {unsent[0]!r}.")

    def _open(self, timeout_s: float) -> None:
        pass

    def _close(self) -> None:
        pass

    def _send(self, data: bytes, timeout_s: float) -> None:
        while self._script and self._script[0][0] == RECEIVED:
            self._received += self._script.popleft()[1]
        expected = self._script.popleft()[1] if self._script else None
        if expected not in (data, _PASSWORD):
            raise OffScript(f"The driver sent {data!r} where the script has {expected!r}.")

    def _receive(self, timeout_s: float) -> bytes:
        if self._script and self._script[0][0] == RECEIVED:
            return self._script.popleft()[1]
        if timeout_s > 0:
            raise NoReply(f"no reply came from {self.address}")
        return b""
