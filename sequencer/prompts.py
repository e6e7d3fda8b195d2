"""What the operator is asked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Prompt:
    """With neither `choices` nor `wants_text`, the operator only confirms."""

    text: str
    diagram: tuple[str, ...] = ()  # what the light passes through, in order
    choices: tuple[str, ...] = ()
    wants_text: bool = False
    default: str = ""  # what an empty answer stands for
    action: Mapping[str, Any] | None = field(default=None, hash=False)  # the same request, as data
    lapses_s: float | None = None  # for an offer: left so long unanswered, it takes the default

    def understand(self, typed: str) -> str | None:
        """The answer that `typed` stands for, or None if it is not one."""
        typed = typed.strip() or self.default
        if self.choices:
            meant = [choice for choice in self.choices if choice.lower().startswith(typed.lower())]
            return meant[0] if len(meant) == 1 else typed if typed in self.choices else None
        return (typed or None) if self.wants_text else ""


# Given a prompt and a function that waits for a person's answer, returns the answer.
Operator = Callable[[Prompt, Callable[[], str]], str]


def person(_: Prompt, wait_for_person: Callable[[], str]) -> str:
    return wait_for_person()
