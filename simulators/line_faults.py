"""What a faulty line does to the bytes between a simulated instrument and its client."""

import copy
import re
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from simulators.instrument import Client, SimulatedInstrument
from simulators.part import Travel

_BLOCK = re.compile(rb"#([1-9])")


def _body(reply: bytes) -> bytes:
    return reply.removesuffix(b"\n").removesuffix(b"\r")


def _indefinite(reply: bytes) -> bytes:
    return b"#0" + reply[2 + int(reply[1:2]) :]


# From a reply and the one before it: the bytes that come at once, and those that come too late.
REPLY_FAULTS: dict[str, Callable[[bytes, bytes], tuple[bytes, bytes]]] = {
    "late-reply": lambda reply, _: (b"", reply),
    "split-reply": lambda reply, _: (reply[: len(reply) // 2], reply[len(reply) // 2 :]),
    "extra-line": lambda reply, _: (reply + reply, b""),
    "stale-reply": lambda reply, before: (before, reply),
    "no-terminator": lambda reply, _: (_body(reply[:-1]), b""),
    "wrong-terminator": lambda reply, _: (_body(reply) + b"\r", b""),
    "block-trailer": lambda reply, _: (_body(reply) + b"\0\0\r\n", b""),
    "indefinite-block": lambda reply, _: (_indefinite(reply), b""),
    "garbled-reply": lambda reply, _: (reply[:1] + b"\xb5" + reply[1:], b""),
}
_ONLY_FOR_BLOCKS = ("block-trailer", "indefinite-block")
CONNECTION_FAULTS = ("silence", "hang-up", "reset", "unplugged", "deaf", "endless-reply", "chatter")
NOISE = {"endless-reply": b"1", "chatter": b"1\r\n"}
NOISE_EVERY_S = 0.01
IGNORED_SETTING = "ignored-setting"

# A part's settings that are plain values. Its other settings are Travels.
_PLAIN_SETTINGS = frozenset(
    ("averaging_s", "centre_nm", "points", "resolution_nm", "running", "setpoint_c", "span_nm")
) | {"wavelength_nm"}


@dataclass(eq=False)
class _Affliction:
    kind: str
    command: bytes
    once: bool


class Line:
    """The faults now on one instrument's line."""

    def __init__(self, instrument: SimulatedInstrument) -> None:
        self.applied: list[str] = []  # each kind that has had its effect
        self.overdue = b""  # goes out ahead of the next reply
        self._instrument = instrument
        self._afflictions: list[_Affliction] = []
        self._last_reply = b"0\n"
        self._lock = threading.Lock()

    def afflict(self, kind: str, command: str, *, once: bool) -> Callable[[], None]:
        """Returns what ends the fault."""
        affliction = _Affliction(kind, command.upper().encode("latin-1", "replace"), once)
        with self._lock:
            self._afflictions.append(affliction)

        def mend() -> None:
            with self._lock:
                self._afflictions.remove(affliction)

        return mend

    def take(self, kinds: Collection[str], message: bytes, *, peek: bool = False) -> str | None:
        """The first of these faults that befalls `message`."""
        with self._lock:
            for each in self._afflictions:
                if each.kind in kinds and each.command in message.upper():
                    if not peek and each.kind not in self.applied:
                        self.applied.append(each.kind)
                    if not peek and each.once:
                        self._afflictions.remove(each)
                    return each.kind
        return None

    def answer(self, message: bytes, client: Client) -> bytes:
        """Has the instrument handle `message`, and returns what gets through of its reply."""
        with self._instrument.lock:
            if self._afflictions and self.take((IGNORED_SETTING,), message, peek=True):
                reply = self._handle_in_vain(message, client)
            else:
                reply = self._instrument.handle(message, client)
            if not reply:
                return b""
            before, self._last_reply = self._last_reply, reply
            earlier, self.overdue = self.overdue, b""
            if self._afflictions:
                unfit = () if _BLOCK.match(reply) else _ONLY_FOR_BLOCKS
                if kind := self.take(REPLY_FAULTS.keys() - unfit, message):
                    reply, self.overdue = REPLY_FAULTS[kind](reply, before)
            return earlier + reply

    def _handle_in_vain(self, message: bytes, client: Client) -> bytes:
        """Any acknowledgement is given, but a change of setting is undone."""
        instrument = self._instrument
        holders = [instrument, *instrument.slots.values()]
        before = [_state(holder) for holder in holders]
        reply = instrument.handle(message, client)
        pairs = list(zip(holders, before, strict=True))
        if any(_settings(vars(part)) != _settings(state) for part, state in pairs[1:]):
            self.take((IGNORED_SETTING,), message)
            for holder, state in pairs:
                vars(holder).clear()
                vars(holder).update(state)
        return reply


def _state(holder: object) -> dict[str, Any]:
    return {
        name: copy.copy(value) if isinstance(value, Travel | dict) else value
        for name, value in vars(holder).items()
    }


def _settings(state: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.target if isinstance(value, Travel) else value
        for name, value in state.items()
        if isinstance(value, Travel) or name in _PLAIN_SETTINGS
    }
