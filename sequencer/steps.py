"""What the sequencer runs, and what it needs from the bench that it runs on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

Row = dict[str, Any]
StateT = TypeVar("StateT")
StationT = TypeVar("StationT")


@dataclass(frozen=True)
class Validity:
    """How long later steps may rely on a step. None outlasts a fault, a pause or a resume."""

    seconds: float | None = None
    uses: int | None = None

    def holds(self, age_s: float, uses: int) -> bool:
        in_time = self.seconds is None or age_s <= self.seconds
        return in_time and (self.uses is None or uses < self.uses)


@dataclass(frozen=True)
class Step(Generic[StateT, StationT]):
    """One unit of work, committed whole or not at all.

    The sequencer establishes the first of `states`. The body may move on to the others, and to
    no state besides, so limits, prompts and duration are all known before the run.
    """

    id: str
    title: str
    states: tuple[StateT, ...]
    body: Callable[[StationT], list[Row]]
    extra_s: float = 0.0  # expected time beyond moving to each state and reading once there
    asks: tuple[str, ...] = ()  # what the body or the review may ask of the operator
    uses: tuple[str, ...] = ()  # instruments that the body touches and no state names
    validity: Validity | None = None
    relies_on: tuple[str, ...] = ()  # ids of earlier steps that are retaken once they expire
    review: Callable[[StationT, list[Row]], bool] | None = None  # True: attempt the step again
    # Given a way to get any step's rows: the steps to take again, each with the reason.
    doubts: Callable[[Callable[[str], list[Row]]], Mapping[str, str]] | None = None


class Station(Protocol):
    """The bench as the sequencer sees it."""

    def begin(self, states: Sequence[Any]) -> None:
        """Establish the first of a step's states."""

    def confirm(self) -> None:
        """Raise unless everything set is still as it was set."""

    def hold(self) -> None:
        """Make the bench fit to be left for a while, as far as the instruments answer."""

    def can_recover_from(self, error: Exception) -> bool: ...

    def recover(self, error: Exception) -> None:
        """Get back in step with the instruments; the next `begin` restores their settings."""

    def start_over(self) -> None:
        """Forget how far a long step had come, since nobody watched its conditions."""
