"""The fibres that the operator has moved, and what to ask for next."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from procedures.control.course import Course
from procedures.control.state import Hookup, State
from procedures.equipment.declarations import Detector, Emitter
from procedures.equipment.light_path import End, Join, LightPath
from procedures.errors import PlanError
from sequencer.prompts import Prompt

_RESTORE = Prompt(
    "Put the fibres back as the bench normally stands.", action={"part": "wiring", "do": "restore"}
)
_UNKNOWN = Hookup(Prompt("unknown"))


@dataclass(frozen=True)
class Move:
    prompt: Prompt
    sources: tuple[str, ...] = ()  # whose own fibres are handled, so that they must be off
    is_hookup: bool = False


@dataclass
class HandJoins:
    light: LightPath
    standing: Join | None  # a join by hand that is taken to be made, and never to change
    _hookup: Hookup | None = None
    _plugged: dict[End, End] = field(default_factory=dict)  # from output to input
    _inserted: dict[str, tuple[str, ...] | None] = field(default_factory=dict)  # by detector
    _supplies: dict[str, tuple[Join, ...]] = field(default_factory=dict)  # by set-up

    def as_they_stand(self, light: LightPath) -> LightPath:
        joins = self._plugged | dict([self.standing] if self.standing else [])
        return light.rejoined(each for each in joins.items() if each[1] not in light.feeds)

    def doubt(self) -> None:
        """Each join by hand is asked for again when it is next needed."""
        self._plugged.clear()
        self._inserted = {name: None for name, parts in self._inserted.items() if parts != ()}
        if self._hookup:
            self._hookup = _UNKNOWN

    def unplug(self, name: str) -> None:
        self._plugged = {out: into for out, into in self._plugged.items() if into.name != name}

    def forget_hookup(self) -> None:
        self._hookup = _UNKNOWN

    def moves(self, state: State, course: Course) -> Iterator[Move]:
        """Each counts as made once the next is asked for, and as unknown until then."""
        last = [join for join in course.route.by_hand if join[1].name == state.route]
        supply = tuple(join for join in course.route.by_hand if join not in last)
        self._refuse_new_supply(state, supply)
        if state.hookup != self._hookup:
            outputs = [out for e in (self._hookup, state.hookup) if e for out, _ in e.joins]
            handled = tuple(out.name for out in outputs if self.light.is_a(out.name, Emitter))
            self._hookup, self._inserted = _UNKNOWN, {}
            self._plugged = {a: b for a, b in self._plugged.items() if not self._is_last(b)}
            yield Move(state.hookup.prompt if state.hookup else _RESTORE, handled, is_hookup=True)
            self._hookup = state.hookup
        for join in supply if state.hookup else course.route.by_hand:
            if join != self.standing and self._plugged.get(join[0]) != join[1]:
                yield from self._plug(*join)
        if state.route and self._inserted.get(state.route, ()) != course.inserted:
            self._inserted[state.route] = None
            yield Move(_insertion(course.inserted, state.route))
            self._inserted[state.route] = course.inserted

    def _plug(self, out: End, into: End) -> Iterator[Move]:
        if self.standing and self.standing[1] == into:
            self._plugged[self.standing[0]], self.standing = into, None
        pulled = [other for other, at in self._plugged.items() if at == into]
        for other in (out, *pulled):
            if was_in := self._plugged.pop(other, None):
                self._inserted.pop(was_in.name, None)
        handled = [end.name for end in (out, *pulled) if self.light.is_a(end.name, Emitter)]
        yield Move(self._connection(out, into), tuple(handled))
        self._plugged[out] = into
        self._inserted.pop(into.name, None)

    def _connection(self, out: End, into: End) -> Prompt:
        action = {"part": "wiring", "do": "connect", "to": into.name, "outlet": list(out)}
        light, fibre = self.light, str(self.light.fibre_of(out.name))
        is_only_one = len(light.sources) < 2 or not light.is_a(out.name, Emitter)
        if self._is_last(into) and is_only_one and not light.is_declared:
            text = f"Connect the output fibre to the {into}."
            return Prompt(text, ("source", "output fibre", into.name), action=action)
        where = f"the {into}" if self._is_last(into) else f"the input of the {into}"
        text = f"Connect the fibre from {out}{f' ({fibre})' if fibre else ''} to {where}."
        return Prompt(text, (str(out), fibre or "fibre", into.name), action=action)

    def _is_last(self, into: End) -> bool:
        return self.light.is_a(into.name, Detector)

    def _refuse_new_supply(self, state: State, supply: tuple[Join, ...]) -> None:
        hookup = state.hookup if state.level_dbm is not None else None
        setup = hookup.setup if hookup and hookup.has_one_supply else ""
        if setup and self._supplies.setdefault(setup, supply) != supply:
            raise PlanError(
                "its sources would be changed by hand between a reference and its readings, and "
                "no connector mates twice alike. Give each source a procedure of its own."
            )


def _insertion(parts: tuple[str, ...], detector: str) -> Prompt:
    text = (
        f"Put {' and then '.join(parts)} between the {detector} and the fibre that leads to it."
        if parts
        else f"Take out what stands before the {detector}, and connect its fibre straight to it."
    )
    action = {"part": "wiring", "do": "insert", "parts": list(parts), "to": detector}
    return Prompt(text, ("source", *parts, detector), action=action)
