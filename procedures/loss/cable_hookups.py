"""What the operator connects for each reference method."""

from dataclasses import dataclass
from typing import Literal

from procedures.equipment.light_path import End
from sequencer.prompts import Prompt

Method = Literal["one-cord", "two-cord", "three-cord"]
Tested = Literal["link", "channel"]

# The cord-to-cord matings in each method's reference. Each takes one connection off the result.
REFERENCE_MATINGS: dict[Method, int] = {"one-cord": 0, "two-cord": 1, "three-cord": 2}

_CORDS = (
    ("launch cord",),
    ("launch cord", "receive cord"),
    ("launch cord", "substitution cord", "receive cord"),
)
_MAKE_ROOM = (
    "Add the receive cord at the meter. ",
    "Part the launch cord from the receive cord. ",
    "Take out the substitution cord. ",
)


@dataclass(frozen=True)
class Direction:
    start: str
    end: str
    reference_meter: str
    output_meter: str

    @property
    def name(self) -> str:
        return f"{self.start} to {self.end}"


@dataclass(frozen=True)
class Hookups:
    method: Method
    tested: Tested
    outlet: End

    def reference(self, direction: Direction) -> Prompt:
        matings, meter = REFERENCE_MATINGS[self.method], direction.reference_meter
        path = ("source", *_CORDS[matings], meter)
        return Prompt(
            f"{self.method.capitalize()} reference at end {direction.start}: clean the plugs, and "
            f"connect {', '.join(path)}, in that order. Then leave the launch cord on the source.",
            path,
            action={**self._at(meter), "do": "reference", "matings": matings},
        )

    def test(self, direction: Direction, fibre: str, *, first: bool) -> Prompt:
        meter = direction.output_meter
        at = "the free plug of the equipment cord at end" if self.tested == "channel" else "end"
        return Prompt(
            (_MAKE_ROOM[REFERENCE_MATINGS[self.method]] if first else "")
            + f"Connect the launch cord to {at} {direction.start} of {fibre}, and the receive cord "
            f"from {at} {direction.end} to the {meter}.",
            ("source", "launch cord", f"{fibre}, {direction.name}", "receive cord", meter),
            action={**self._at(meter), "do": "test", "fibre": fibre, "tested": self.tested},
        )

    def _at(self, meter: str) -> dict[str, object]:
        return {"part": "cable", "to": meter, "outlet": list(self.outlet)}
