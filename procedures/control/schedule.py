"""What the plan will still ask of each source."""

import bisect
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from procedures.control.course import Course
from procedures.control.state import State
from procedures.errors import PlanError


class Schedule:
    def __init__(self, steps: Iterable[Sequence[State]], course: Callable[[State], Course]) -> None:
        self._places: dict[State, list[int]] = {}  # the steps that begin with each state
        self._uses: dict[str, dict[int, State]] = {}  # by source and step, its first state there
        self._place = 0
        for place, states in enumerate(steps):
            if states:
                self._places.setdefault(states[0], []).append(place)
            for state in states:
                with suppress(PlanError):  # it is refused when its step is reached
                    if source := course(state).source:
                        self._uses.setdefault(source.name, {}).setdefault(place, state)

    @property
    def sources(self) -> list[str]:
        return list(self._uses)

    def begin(self, states: Sequence[State]) -> None:
        """Taking an earlier step again does not bring back the need for its source."""
        places = self._places.get(states[0], []) if states else []
        if (index := bisect.bisect_left(places, self._place)) < len(places):
            self._place = places[index]

    def next_use(self, source: str) -> State | None:
        uses = self._uses.get(source, {})
        if not uses or next(reversed(uses)) < self._place:
            return None
        return next(state for place, state in uses.items() if place >= self._place)
