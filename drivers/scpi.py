"""The error queue and completion query that most SCPI instruments share."""

import re
from functools import lru_cache
from typing import ClassVar

from drivers.conversation import whole_number
from drivers.driver import Driver
from drivers.errors import CommandRefused, LinkError

_QUEUE_LENGTH = 32


class ScpiDriver(Driver):
    error_query: ClassVar[str] = "SYST:ERR?"

    def check_errors(self, after: str) -> None:
        if errors := self.queued_errors():
            raise CommandRefused(f"{self.name}: {after} gave error {'; '.join(errors)}.")

    def clear_errors(self) -> None:
        self.queued_errors()

    def is_settled(self) -> bool:
        return self.number("*OPC?") == 1

    def queued_errors(self) -> list[str]:
        errors: list[str] = []
        while len(errors) < _QUEUE_LENGTH:
            reply = self.query(self.error_query)
            if (code := _error_code(reply)) is None:
                self.link.close()  # it answers some other query
                raise LinkError(f"{self.name}: {self.error_query} gave {reply[:60]!r}.")
            if code == 0:
                break
            errors.append(reply)
        return errors


@lru_cache(maxsize=64)
def _error_code(reply: str) -> int | None:
    """A float counts only with its text, since a bare one may be a stale reading of zero."""
    code, _, text = (part.strip() for part in re.sub(r"^([+-]) ", r"\1", reply).partition(","))
    is_code = re.fullmatch(r"[+-]?\d+", code) or re.match(r'"|[A-Za-z]', text)
    return whole_number(code) if is_code else None
