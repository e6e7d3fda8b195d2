"""The remote port of a simulated instrument."""

import re
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from simulators.part import Part

_LINE = re.compile(rb"([^\r\n]*+)(?:\r\n?|\n)")


class HangUp(Exception):
    """The instrument closes this connection."""


@dataclass
class Client:
    """What an instrument remembers about one connection."""

    memory: dict[str, Any] = field(default_factory=dict)
    on_bus: bool = False  # GPIB has no login


class SimulatedInstrument:
    """Fronts one part, or one in each slot."""

    models: ClassVar[tuple[str, ...]]
    default_slot: ClassVar[int] = 1
    single_client: ClassVar[bool] = False
    has_gpib: ClassVar[bool] = True
    reply_ending = "\n"
    # Lines that its last user may have sent, by name. Each is drawn from the seed by itself.
    leftovers: ClassVar[Mapping[str, str]] = {}

    def __init__(self, parts: Sequence[Part], serial: str) -> None:
        self.part: Any = parts[0]
        self.slots: dict[int, Any] = {
            part.declared.get("slot", self.default_slot): part for part in parts
        }
        self.serial = serial
        self.clock = parts[0].clock
        self.on_serial_line = parts[0].spec.on_serial_line
        self.lock = threading.RLock()
        self.reset()
        self.leave_used()

    def leave_used(self) -> None:
        """Takes the state that its last user left. A power cycle does not bring that back."""
        for slot, part in self.slots.items():
            for name, line in self.leftovers_of(part).items():
                if part.hidden.was_left(name):
                    sent = line.format(slot=slot, channel=part.declared.get("channel", 1))
                    self.respond(sent, Client(memory={"logged in": True}))

    def leftovers_of(self, part: Any) -> Mapping[str, str]:
        return self.leftovers

    def reset(self) -> None:
        """Takes the state that it has when switched on."""
        for part in self.slots.values():
            part.reset()

    def is_busy(self) -> bool:
        return any(part.is_busy() for part in self.slots.values())

    def greeting(self) -> bytes:
        return b""

    def next_message(self, received: bytearray) -> bytes | None:
        """Takes one whole message off the front of `received`, if there is one."""
        if not (line := _LINE.match(received)):
            return None
        message = bytes(line[1])
        del received[: line.end()]
        return message

    def handle(self, message: bytes, client: Client) -> bytes:
        """The bytes sent in answer, which may be none."""
        reply = self.respond(message.decode("latin-1").strip(), client) if message.strip() else None
        return b"" if reply is None else (reply + self.reply_ending).encode("latin-1")

    def respond(self, line: str, client: Client) -> str | None:
        """The reply to a line of text. Binary data travels in it as Latin-1."""
        raise NotImplementedError
