"""Commands and replies over a link, with errors that name the instrument and the command."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import ClassVar

from drivers.errors import DoubtfulReading, LinkError
from drivers.links.link import MAX_REPLY_BYTES, Link

SENTINEL = 1e37  # instruments put 9.9e37 or the largest float32 in place of a bad reading

PADDING = b" \t\r\n\0"  # some instruments add a NUL after a number, or after the terminator
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")


@lru_cache(maxsize=256)
def whole_number(text: str) -> int | None:
    """A code or a flag, however it is spelt: "1", "+1" or "+1.00000E+00"."""
    is_whole = _NUMBER.fullmatch(text) and abs(float(text)) < SENTINEL and float(text).is_integer()
    return int(float(text)) if is_whole else None


@lru_cache(maxsize=256)  # most replies are settings that have not changed
def _is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.strip(" \t\r\n")))


class Conversation:
    default_timeout_s: ClassVar[float] = 5.0
    # For a model that may send no terminator: the form in which a reply is known to be whole.
    unterminated_reply: ClassVar[re.Pattern[bytes] | None] = None

    def __init__(self, name: str, link: Link | None, timeout_s: float | None) -> None:
        self.name = name
        self._link = link
        self.timeout_s = timeout_s or self.default_timeout_s

    @property
    def link(self) -> Link:
        if self._link is None:
            raise LinkError(f"{self.name} has no address.")
        return self._link

    def terminators(self) -> tuple[str, str]:
        """What ends a command, and what ends a reply. White space around a reply is dropped."""
        return "\n", "\n"

    def addressed(self, text: str) -> str:
        """`text` with whatever picks this instrument out on a shared line."""
        return text

    def check_errors(self, after: str) -> None:
        """Raises if the instrument has reported an error."""

    def command(self, text: str) -> None:
        with self.link.lock:
            self.write(text)
            self.check_errors(text)

    def write(self, text: str, *, secret: bool = False) -> None:
        shown = "the password" if secret else text
        if "\n" in text or "\r" in text:
            raise ValueError(f"{self.name}: {shown!r} would be more than one command")
        try:  # as `exchange` does, without its cost for each message
            self.refuse_stray_bytes()
            self.link.write(self.framed(text), self.timeout_s, secret=secret)
        except LinkError as error:
            raise self._broken_off(shown, error) from error

    def refuse_stray_bytes(self) -> None:
        """For use inside an `exchange`."""
        if stray := self.link.unread().strip(PADDING):
            raise LinkError(f"{stray[:40]!r} arrived unasked, so replies are out of step")

    def framed(self, text: str) -> bytes:
        return (self.addressed(text) + self.terminators()[0]).encode("latin-1")

    def read_line(self, after: str, timeout_s: float | None = None) -> str:
        return self._padded_line(after, timeout_s).strip(PADDING).decode("latin-1")

    def _padded_line(self, after: str, timeout_s: float | None = None) -> bytes:
        ending, whole = self.terminators()[1].encode("latin-1"), self.unterminated_reply
        try:
            return self.link.read_until(ending, timeout_s or self.timeout_s, whole=whole)
        except LinkError as error:
            raise self._broken_off(after, error) from error

    def query(self, text: str, *, takes_s: float = 0.0) -> str:
        """`takes_s` is how long the instrument may work before it replies."""
        with self.link.lock:
            self.write(text)
            return self.read_line(text, self.timeout_s + takes_s)

    def number(self, query: str, *, takes_s: float = 0.0) -> float:
        return self.as_number(self.query(query, takes_s=takes_s), query)

    def as_number(self, reply: str, query: str) -> float:
        if not _is_number(reply):
            raise DoubtfulReading(f"{self.name}: {query} gave {reply[:60]!r}, not a number.")
        if abs(number := float(reply)) >= SENTINEL:
            raise DoubtfulReading(
                f"{self.name}: {query} gave {reply}, which marks an invalid or over-range value."
            )
        return number

    def block(self, query: str) -> bytes:
        """An IEEE 488.2 definite-length block, read by its length, and then its trailer."""
        with self.link.lock:
            self.write(query)
            with self.exchange(query):
                head = self.link.read_exactly(2, self.timeout_s)
                if head.startswith(b"\0"):  # it trails the reply before
                    head = head[1:] + self.link.read_exactly(1, self.timeout_s)
                if not re.fullmatch(rb"#[1-9]", head):
                    raise LinkError(f"the reply starts {head!r}, not as a block of known length")
                length = self.link.read_exactly(int(head[1:]), self.timeout_s)
                if not length.isdigit() or int(length) > MAX_REPLY_BYTES:
                    raise LinkError(f"the block gives its length as {length!r}")
                data = self.link.read_exactly(int(length), self.timeout_s)
            # A NUL here may be data, beyond a length that was wrong.
            if extra := self._padded_line(query).strip().decode("latin-1"):
                raise LinkError(f"{self.name}: {query} gave {extra[:40]!r} after its block.")
        return data

    @contextmanager
    def exchange(self, about: str) -> Iterator[None]:
        """Closes the link if it fails, so that a late reply can never answer a later query."""
        try:
            yield
        except LinkError as error:
            raise self._broken_off(about, error) from error

    def _broken_off(self, about: str, error: LinkError) -> LinkError:
        self.link.close()
        return type(error)(f"{self.name}, at {about}: {error}.")
