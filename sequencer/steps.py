"""What the sequencer runs, and what it needs from the bench that it runs on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar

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
    device: str = ""  # in a run of several
    joint: str = ""  # neighbouring steps with the same one are taken together
    party: int = 0  # among those, the ones that share readings
    shares: frozenset[StateT] = frozenset()  # the states in which they do


@dataclass(frozen=True)
class Order:
    """From the operator."""

    do: Literal["redo", "skip", "adjusted"]
    steps: Sequence[str]
    text: str  # for the record, with the reason


class Devices:
    """The devices under test, as the sequencer sees them. As it stands, one that needs no care."""

    def __init__(self) -> None:
        self.aside: dict[str, str] = {}  # each with the reason

    def bring(self, steps: Sequence[Step[Any, Any]]) -> None:
        """Have the devices of these steps in their places."""

    def set_aside(self, error: Exception) -> bool:
        """If the error is one device's own, go on without that device."""
        return False

    def take_up_again(self) -> bool:
        """Once the others have finished: whether any that was set aside is back."""
        return False

    def review(self, device: str) -> Order | None:
        """After its last step: an order, if its steps are to be taken again."""
        return None


class Station(Protocol):
    """The bench as the sequencer sees it."""

    def begin(self, states: Sequence[Any], *together: Sequence[Any]) -> None:
        """Establish the first of a step's states. `together` are those of all taken with it."""

    def confirm(self) -> None:
        """Raise unless everything set is still as it was set."""

    def hold(self) -> None:
        """Make the bench fit to be left for a while, as far as the instruments answer."""

    def leave(self) -> bool:
        """Make the bench safe to leave for hours, by whatever still answers. False if it is not."""

    def keep_watch(self) -> bool:
        """During an outage: watch what a long step depends on. False if that does not answer."""

    def can_recover_from(self, error: Exception) -> bool: ...

    def patience_s(self, error: Exception) -> float:
        """How long to keep trying after this error."""

    def recover(self, error: Exception) -> None:
        """Get back in step with the instruments; the next `begin` restores their settings."""

    def start_over(self) -> None:
        """Forget how far a long step had come, since nobody watched its conditions."""
