"""A simulated instrument that speaks SCPI."""

import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import Any, ClassVar, TypeVar

from simulators.instrument import Client, SimulatedInstrument
from simulators.scpi_syntax import Command, ScpiError, header_pattern

Handler = Callable[[Any, Command], object]
H = TypeVar("H", bound=Handler)

_QUEUE_LENGTH = 30


def on(*headers: str) -> Callable[[H], H]:
    """Marks the method that answers these headers. Whatever a query returns is its reply."""

    def mark(method: H) -> H:
        method.__dict__["headers"] = headers
        return method

    return mark


class ScpiInstrument(SimulatedInstrument):
    identity: ClassVar[str]  # with {serial}
    no_error: ClassVar[str] = '+0,"No error"'
    signed_integers: ClassVar[bool] = False
    reply_separator: ClassVar[str] = ";"
    relative_headers: ClassVar[bool] = True  # after a semicolon, a header continues the last
    # Settings that are only remembered, in `self.modes`: header -> (name, words, initial place).
    # Each is set by word or by place, and read back as its place.
    remembered: ClassVar[Mapping[str, tuple[str, Sequence[str], int]]] = {}

    def reset(self) -> None:
        super().reset()
        self.errors: deque[ScpiError] = deque()
        self.event_status = 0
        self._completion_awaited = False
        self.modes = {name: initial for name, _, initial in self.remembered.values()}

    def leave_used(self) -> None:
        super().leave_used()
        if self.part.hidden.was_left("unread error"):
            self.report(ScpiError(-113, "Undefined header"))

    def respond(self, line: str, client: Client) -> str | None:
        replies = []
        speaker: Any = type(self)
        for header, handler, command in _understood(speaker, line):
            try:
                if handler is None:
                    raise ScpiError(-113, "Undefined header")
                self.admit(header)
                reply = handler(self, command)
            except ScpiError as error:
                self.report(error)
                break
            if reply is not None:
                replies.append(self.formatted(reply))
        return self.reply_separator.join(replies) if replies else None

    def admit(self, header: str) -> None:
        """Raises if the instrument is in no state to take this command."""

    def formatted(self, reply: object) -> str:
        if isinstance(reply, int):
            return (
                f"{reply:+d}"
                if self.signed_integers and not isinstance(reply, bool)
                else f"{reply:d}"
            )
        return str(reply)

    def report(self, error: ScpiError) -> None:
        self.event_status |= {1: 32, 2: 16, 4: 4}.get(-error.code // 100, 8)
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = ScpiError(-350, "Queue overflow")

    def wait_until_idle(self) -> None:
        while self.is_busy():
            self.clock.sleep(0.01)

    @on("*IDN?")
    def identify(self, _: Command) -> str:
        return self.identity.format(serial=self.serial)

    @on("*RST")
    def restart(self, _: Command) -> None:
        self.reset()

    @on("*CLS")
    def clear_status(self, _: Command) -> None:
        self.errors.clear()
        self.event_status, self._completion_awaited = 0, False

    @on("*ESR?")
    def read_event_status(self, _: Command) -> int:
        if self._completion_awaited and not self.is_busy():
            self.event_status, self._completion_awaited = self.event_status | 1, False
        status, self.event_status = self.event_status, 0
        return status

    @on("*OPC")
    def await_completion(self, _: Command) -> None:
        self._completion_awaited = True

    @on("*WAI")
    def wait(self, _: Command) -> None:
        self.wait_until_idle()

    @on("*OPC?")
    def operation_complete(self, _: Command) -> bool:
        self.wait_until_idle()
        return True

    @on(":SYSTem:ERRor[:NEXT]?")
    def next_error(self, _: Command) -> str:
        return self.describe(self.errors.popleft()) if self.errors else self.no_error

    def describe(self, error: ScpiError) -> str:
        return f'{error.code},"{error.text}"'


@cache
def _handlers(instrument: type[ScpiInstrument]) -> list[tuple[re.Pattern[str], Handler]]:
    """A subclass's own handlers come first, and an override keeps the headers of its parent."""
    table: list[tuple[str, Handler]] = [
        (header, getattr(instrument, name))
        for ancestor in instrument.__mro__
        for name, method in vars(ancestor).items()
        for header in getattr(method, "headers", ())
    ]
    for header, (name, words, _) in instrument.remembered.items():
        table += _remembering(header, name, words)
    return [(header_pattern(header), handler) for header, handler in table]


def _remembering(header: str, name: str, words: Sequence[str]) -> list[tuple[str, Handler]]:
    def store(instrument: ScpiInstrument, command: Command) -> None:
        instrument.modes[name] = command.choice(words)

    return [(header, store), (f"{header}?", lambda instrument, _: instrument.modes[name])]


@lru_cache(maxsize=4096)  # a run sends the same few lines thousands of times
def _understood(instrument: Any, line: str) -> tuple[tuple[str, Handler | None, Command], ...]:
    return tuple(
        (header, handler, Command(suffixes, arguments))
        for header, arguments in _commands(line, instrument.relative_headers)
        for handler, suffixes in [_lookup(instrument, header)]
    )


@lru_cache(maxsize=4096)
def _lookup(instrument: Any, header: str) -> tuple[Handler | None, tuple[int | None, ...]]:
    for pattern, handler in _handlers(instrument):
        if match := pattern.fullmatch(header):
            return handler, tuple(int(suffix) if suffix else None for suffix in match.groups())
    return None, ()


def _commands(line: str, relative_headers: bool) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Each one's whole header, and its arguments."""
    commands, path = [], ""
    for text in filter(None, map(str.strip, line.split(";"))):
        header, _, rest = " ".join(text.split()).partition(" ")
        header = header.upper()
        if header.startswith("*"):
            header = f":{header}"
        else:
            header = header if header.startswith(":") else f"{path}:{header}"
            path = header.rpartition(":")[0] if relative_headers else ""
        commands.append((header, tuple(map(str.strip, rest.split(","))) if rest else ()))
    return tuple(commands)
