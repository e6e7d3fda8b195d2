"""Which readings the steps of several devices can share, and what they then amount to."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from procedures.control.dry_run import reading_s
from procedures.control.state import State
from procedures.equipment.instruments import Bench
from sequencer.steps import Row, Step

AnyStep = Step[State, Any]

FRESH_S = 60.0  # a reference reading serves only the devices that are read within this time
_MOVING_S = 1.0  # of a switch or a controller, before each reading


def joined(group: Sequence[AnyStep], bench: Bench) -> tuple[list[AnyStep], AnyStep]:
    """The steps, marked to be taken together, and one step that stands for all in a dry run."""
    if len(group) == 1:
        return list(group), group[0]
    if _is_of_the_bench_alone(group):
        joint, key = group[0].id, group[0].states[0]
        once = (
            replace(each, joint=joint, shares=frozenset([key]), body=partial(_once, key, each.body))
            for each in group
        )
        return list(once), replace(group[0], joint=joint)
    counts = Counter(state for step in group for state in set(step.states))
    common = {state for state, count in counts.items() if count > 1 and state.route}
    if not all(_keeps_the_light(step.states, common) for step in group):
        common = set()
    members, party, spent_s = [], 0, 0.0
    for step in group:
        own_s = _longest_turn_s(step.states, common, bench)
        if spent_s and spent_s + own_s > FRESH_S:
            party, spent_s = party + 1, 0.0
        spent_s += own_s
        members.append(replace(step, joint=group[0].id, party=party, shares=frozenset(common)))
    parties = (list(each) for _, each in itertools.groupby(members, lambda step: step.party))
    soaks = any(state.temperature_c is not None for state in group[0].states)
    whole = replace(
        group[0],
        joint=group[0].id,
        states=tuple(state for each in parties for state in _in_turn(each, common)),
        extra_s=max(s.extra_s for s in group) if soaks else sum(s.extra_s for s in group),
        asks=tuple(text for step in group for text in step.asks),
        uses=tuple(dict.fromkeys(name for step in group for name in step.uses)),
        relies_on=(),
    )
    return members, whole


def _is_of_the_bench_alone(group: Sequence[AnyStep]) -> bool:
    """As a source's stability is: steps that ask the very same involve none of the devices."""
    first = group[0]
    return any(state.route for state in first.states) and all(
        (each.states, each.uses, each.asks, each.relies_on) == (first.states, first.uses, (), ())
        for each in group
    )


def _once(key: State, body: Callable[[Any], list[Row]], rig: Any) -> list[Row]:
    rows: list[Row] = rig.session.turns.share(key, partial(body, rig))
    return [dict(row) for row in rows]


def _keeps_the_light(states: Sequence[State], common: Collection[State]) -> bool:
    """No device may retune the source while another has yet to use the reference's reading."""
    shared: State | None = None
    for state in states:
        if state in common:
            shared = state
        elif shared and _light(state) != _light(shared):
            return False
    return True


def _light(state: State) -> State:
    return replace(state, route=None, port=None, polarization=(0.0, 0.0), settings=())


def _longest_turn_s(states: Sequence[State], common: Collection[State], bench: Bench) -> float:
    turns = (own for shared, own in itertools.groupby(states, common.__contains__) if not shared)
    return max((sum(_turn_s(state, bench) for state in own) for own in turns), default=0.0)


def _turn_s(state: State, bench: Bench) -> float:
    if not (detector := bench.instruments.get(state.route or "")):
        return _MOVING_S
    if detector.driver.worked_by_hand:
        return FRESH_S / 2
    settings = {each[:2]: each[2] for each in state.settings}
    return _MOVING_S + reading_s(detector, settings.get((detector.name, "sensitivity")))


def _in_turn(party: Sequence[AnyStep], common: Collection[State]) -> list[State]:
    order: list[State] = []
    queues = [list(reversed(step.states)) for step in party]
    while True:
        for queue in queues:
            while queue and queue[-1] not in common:
                order.append(queue.pop())
        if not (queues := [queue for queue in queues if queue]):
            return order
        order.append(state := queues[0][-1])
        for queue in queues:
            if queue[-1] == state:
                queue.pop()
