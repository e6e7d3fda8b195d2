"""The error queue and completion query that most SCPI instruments share."""

import re
from typing import ClassVar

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
            if not (code := re.match(r"[+-]? ?(\d+) *(,|$)", reply)):
                self.link.close()  # it answers some other query
                raise LinkError(f"{self.name}: {self.error_query} gave {reply[:60]!r}.")
            if int(code[1]) == 0:
                break
            errors.append(reply)
        return errors
