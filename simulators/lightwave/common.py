"""The rules common to Keysight's 816x mainframes and N77xx instruments."""

from typing import Any

from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError

LARGEST_FLOAT = 3.402823e38  # stands in for an invalid reading


class Lightwave(ScpiInstrument):
    signed_integers = True
    reply_ending = "\r\n"

    def module(self, command: Command, *kinds: str) -> Any:
        """The part in the slot that the command's first numeric suffix names."""
        slot = command.suffixes[0]
        part = self.slots.get(min(self.slots) if slot is None else slot)
        if part is None or part.spec.kind not in kinds:
            raise ScpiError(-303, "Module slot empty or slot / channel invalid")
        return part

    def modules(self, kind: str) -> list[Any]:
        return [part for _, part in sorted(self.slots.items()) if part.spec.kind == kind]

    def operation_complete(self, _: Command) -> bool:
        return not self.is_busy()

    @on(":SYSTem:PRESet")
    def preset(self, _: Command) -> None:
        self.reset()
