"""The light path as a graph: which output is joined to which input, and the routes through it."""

import heapq
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from procedures.equipment import declarations
from procedures.equipment.declarations import Declaration, Detector, Emitter, InLine, Junction
from procedures.errors import PlanError
from uncertainty.decibels import ratio_to_db

LOOSE = ""  # stands for any fibre end that is plugged into nothing


class End(NamedTuple):
    """A connector. Without a port, it is the only one on its side, or the common one."""

    name: str
    port: int | None = None

    def __str__(self) -> str:
        return self.name if self.port is None else f"{self.name}:{self.port}"


Join = tuple[End, End]  # from an output to an input


@dataclass(frozen=True)
class Fibre:
    fibre: str | None = None
    connector: str | None = None

    @property
    def mode(self) -> str | None:
        """Where its description says."""
        words = (self.fibre or "").lower()
        if re.search(r"multi|\bmmf?\b|\bom\d|\b(50|62[.,]5)\s*/", words):
            return "multimode"
        return "single-mode" if re.search(r"single|\bsmf?\b|\bos\d|\b9\s*/", words) else None

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.fibre, self.connector)))


@dataclass(frozen=True)
class Route:
    """One way from an output to a detector."""

    origin: str
    joins: tuple[Join, ...] = ()
    by_hand: tuple[Join, ...] = ()  # those of them that the operator makes

    @property
    def names(self) -> list[str]:
        return [self.origin, *(into.name for _, into in self.joins)]

    @property
    def ports(self) -> dict[str, int]:
        """The numbered port that it takes, of each switch and splitter."""
        return {end.name: end.port for join in self.joins for end in join if end.port is not None}

    @property
    def outlet(self) -> End:
        """The output whose fibre goes into the detector."""
        return self.joins[-1][0] if self.joins else End(self.origin)


@dataclass(frozen=True, eq=False)
class LightPath:
    parts: Mapping[str, Declaration]  # sources, detectors, and whatever stands between them
    joins: Mapping[End, End] = field(default_factory=dict)
    fibres: Mapping[str, Fibre] = field(default_factory=dict)  # at each part's output
    is_declared: bool = False  # by `[light] paths`; otherwise it is the usual chain
    usual: Join | None = None  # made by hand, but standing unless another source is needed
    unclear: str = ""  # why no chain can be made of these instruments
    _routes: dict[tuple[str, str | None], Route | None] = field(default_factory=dict, init=False)

    @cached_property
    def feeds(self) -> dict[End, End]:
        """By input, the output that is joined to it."""
        return {into: out for out, into in self.joins.items()}

    @cached_property
    def sources(self) -> list[str]:
        return [name for name, each in self.parts.items() if isinstance(each, Emitter)]

    @cached_property
    def monitors(self) -> list[str]:
        return [name for name, each in self.parts.items() if getattr(each, "monitor", False)]

    @cached_property
    def detectors(self) -> list[str]:
        """Other than monitors."""
        return [n for n in self.parts if self.is_a(n, Detector) and n not in self.monitors]

    def is_a(self, name: str, kind: type[Declaration]) -> bool:
        return isinstance(self.parts.get(name), kind)

    def fibre_of(self, name: str) -> Fibre:
        return self.fibres.get(name, Fibre())

    def gathers(self, name: str) -> bool:
        """Whether it is a switch or splitter that takes light in at its numbered ports."""
        return any(into.name == name and into.port is not None for into in self.feeds)

    def outputs(self, name: str) -> list[End]:
        return self._outputs[name]

    @cached_property
    def _outputs(self) -> dict[str, list[End]]:
        def of(name: str) -> list[End]:
            if self.is_a(name, Detector):
                return []
            if self.is_a(name, Junction) and not self.gathers(name):
                return sorted(out for out in self.joins if out.name == name)
            return [End(name)]

        return {name: of(name) for name in self.parts}

    def rejoined(self, joins: Iterable[Join]) -> "LightPath":
        """As it stands once these are made. Whatever was plugged in there is pulled out."""
        made = dict(joins)
        if not made:
            return self
        kept = {out: into for out, into in self.joins.items() if into not in made.values()}
        return replace(self, joins=kept | made)

    def route(self, origin: str, detector: str | None) -> Route:
        """Through an attenuator if any way is, and then with the fewest joins by hand.

        With no detector, it leads as far as the light goes whichever one is chosen.
        """
        if self.unclear:
            raise PlanError(self.unclear)
        if found := self.find_route(origin, detector):
            return found
        switch = next((name for name in self.parts if self.is_a(name, declarations.Switch)), None)
        if switch and not self.is_declared:
            raise PlanError(
                f"the switch has no port for {detector}. "
                f"Add it to [instruments.{switch}.ports] in the bench file."
            )
        raise PlanError(
            f"no path leads from {origin} to {detector}. Join them in [light] paths, "
            "or end a path in a cord that the operator can plug in."
        )

    def find_route(self, origin: str, detector: str | None) -> Route | None:
        if (origin, detector) not in self._routes:
            self._routes[origin, detector] = min(
                self._arrivals(origin, detector),
                key=lambda route: not self._attenuates(route),
                default=None,
            )
        return self._routes[origin, detector]

    def _attenuates(self, route: Route) -> bool:
        return any(self.is_a(name, declarations.Attenuator) for name in route.names)

    def _arrivals(self, origin: str, detector: str | None) -> Iterator[Route]:
        """Each part is entered once with an attenuator behind it, and once without."""
        order, seen = itertools.count(), set()
        waiting = [(0, 0, next(order), Route(origin))]
        while waiting:
            route = heapq.heappop(waiting)[-1]
            here = route.names[-1]
            if (key := (here, self._attenuates(route))) in seen:
                continue
            seen.add(key)
            onward = list(self._onward(route, detector))
            spreads = self.is_a(here, declarations.Switch) and not self.gathers(here)
            if here == detector or (detector is None and (spreads or not onward)):
                yield route
                continue
            for join, by_hand in onward:
                longer = Route(origin, (*route.joins, join), route.by_hand + (join,) * by_hand)
                heapq.heappush(
                    waiting, (len(longer.by_hand), len(longer.joins), next(order), longer)
                )

    def _onward(self, route: Route, detector: str | None) -> Iterator[tuple[Join, bool]]:
        here = route.names[-1]
        for out in self.outputs(here):
            if into := self.joins.get(out):
                if into.name not in route.names:
                    yield (out, into), False
                continue
            heads = [
                name
                for name in self._heads
                if name not in route.names
                and self.fibre_of(name).fibre == self.fibre_of(here).fibre
            ]
            yield from (((out, End(name)), True) for name in heads)
            is_free = self.is_a(detector or "", Detector) and End(detector or "") not in self.feeds
            if detector and is_free and not (heads and self.is_a(here, Emitter)):
                yield (out, End(detector)), True

    @cached_property
    def _heads(self) -> list[str]:
        """The parts whose input is free for the operator to plug a fibre into."""
        fed = {into.name for into in self.feeds}
        return [name for name in self.parts if self.is_a(name, InLine) and name not in fed]

    def trunk_of(self, name: str) -> str:
        """The last part before `name` that all of its light passes, whichever the source."""
        while (out := self.feeds.get(End(name))) is not None:
            name = out.name
        return name

    def tap_of(self, monitor: str) -> str | None:
        """The splitter that it hangs on, with nothing but cords between."""
        name = monitor
        while (out := self.feeds.get(End(name))) and self.is_a(out.name, declarations.Cord):
            name = out.name
        return out.name if out and out.port and self.is_a(out.name, declarations.Splitter) else None

    def leads(self, origin: str, part: str, detector: str | None) -> bool:
        """Whether light can pass `part` on its way to the detector."""
        return bool(self.find_route(origin, part) and self.find_route(part, detector))

    def loss_db(self, name: str, port: int | None = None) -> float:
        """As far as the bench file tells. The true loss is greater."""
        part = self.parts[name]
        if isinstance(part, declarations.Splitter) and port:
            return part.loss_db - ratio_to_db(part.shares[port - 1])
        return part.loss_db if isinstance(part, InLine) else 0.0

    def loss_along_db(self, route: Route) -> float:
        ports = route.ports
        return sum(self.loss_db(name, ports.get(name)) for name in route.names)

    def gains_db(
        self, source: str, set_loss_db: Callable[[str, int | None], float]
    ) -> dict[str, float]:
        """From a source to each part that its light arrives at, by the strongest way.

        `set_loss_db(name, port)` is what a part's present setting adds. It may be infinite.
        """
        gains: dict[str, float] = {}
        waiting = [(0.0, source)]
        while waiting:
            lost_db, here = heapq.heappop(waiting)
            if here in gains or math.isinf(lost_db):
                continue
            gains[here] = -lost_db
            for out in self.outputs(here) if here != LOOSE else ():
                into = self.joins.get(out, End(LOOSE))
                more_db = 0.0
                if not self.gathers(here):
                    more_db += self.loss_db(here, out.port) + set_loss_db(here, out.port)
                if into.port is not None:
                    more_db += self.loss_db(*into) + set_loss_db(*into)
                heapq.heappush(waiting, (lost_db + more_db, into.name))
        return gains

    def shutters_of(self, source: str, *, also: str | None = None) -> list[str] | None:
        """The first attenuator on each way from a source. None if some way has none.

        A monitor may stay lit, unless it is named as `also`.
        """

        def closed(name: str, _: int | None) -> float:
            return math.inf if self.is_a(name, declarations.Attenuator) else 0.0

        lit = self.gains_db(source, closed)
        ends = [name for name in lit if name == LOOSE or self.is_a(name, Detector)]
        shutters = [name for name in lit if self.is_a(name, declarations.Attenuator)]
        exposed = any(name == also or name not in self.monitors for name in ends)
        return None if exposed or not shutters else shutters
