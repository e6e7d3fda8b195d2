"""Where the light for a reference meter and the light for another detector part."""

from dataclasses import dataclass

from procedures.equipment.declarations import Cord, Detector, Junction, Splitter, Switch
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.light_path import End, Join, LightPath, Route

ALIKE_DB = 0.3  # two arms whose declared losses differ by less count as two ports of one switch

Arm = tuple[tuple[Instrument[Junction], str], ...]  # each junction, and what its port leads to


@dataclass(frozen=True)
class Arms:
    own: Arm = ()
    other: Arm = ()
    junctions: tuple[Instrument[Junction], ...] = ()
    unlike: str = ""  # how they differ, if by more than two ports of one switch do
    unshared: str = ""  # why the two cannot be compared at all

    @property
    def are_lit_at_once(self) -> bool:
        return bool(self.own and self.own[0][0].as_a(Splitter))


def arms_of(bench: Bench, meter: str | None, other: str | None) -> Arms:
    light = bench.light
    if not light.is_declared:
        if not (switch := bench.find(Switch)):
            return Arms()
        own, beside = (((switch, name),) if name else () for name in (meter, other))
        return Arms(own, beside, (switch,))
    ends = [name for name in (meter, other) if name and name in light.parts]
    if not (trunks := [light.trunk_of(name) for name in ends if End(name) in light.feeds]):
        return Arms()  # the operator moves one fibre between them
    routes = [found for name in ends if (found := light.find_route(trunks[0], name))]
    if len(routes) < len(ends):
        return Arms(
            unshared=f"{meter} and {other} hang on different paths, so nothing compares them."
        )
    if len(routes) < 2:
        return Arms(junctions=tuple(each for each, _ in _arm(bench, routes[0].joins)))
    shared = sum(a == b for a, b in zip(*(each.joins for each in routes), strict=False))
    return _parted(
        bench, *(Route(each.joins[shared][0].name, each.joins[shared:]) for each in routes)
    )


def _parted(bench: Bench, own: Route, other: Route) -> Arms:
    light, arms = bench.light, [_arm(bench, each.joins) for each in (own, other)]
    both = f"{own.names[-1]} and {other.names[-1]}"
    for name in (*own.names[1:-1], *other.names[1:-1]):
        if not (light.is_a(name, Junction) or light.is_a(name, Cord)):
            return Arms(
                unshared=f"{name} stands before only one of {both}, so nothing compares them."
            )
    junctions = {each.name: each for arm in arms for each, _ in arm}
    differ_db = abs(light.loss_along_db(own) - light.loss_along_db(other))
    unlike = ""
    if any(each.as_a(Splitter) for each in junctions.values()):
        unlike = f"a splitter stands between {both}"
    elif len(arms[0]) != len(arms[1]) or differ_db > ALIKE_DB:
        unlike = f"different parts stand before {both}"
    return Arms(arms[0], arms[1], tuple(junctions.values()), unlike)


def _arm(bench: Bench, joins: tuple[Join, ...]) -> Arm:
    found = ((bench.instruments[out.name].as_a(Junction), into.name) for out, into in joins)
    light = bench.light
    return tuple((each, name) for each, name in found if each and not light.gathers(each.name))


def outlets_beside(bench: Bench, meter: str) -> dict[str, End]:
    """The fibre ends that share the meter's light, each by the name that its port leads to."""
    light = bench.light
    if not light.is_declared:
        switch = bench.need(Switch)
        return {name: End(switch.name, port.port) for name, port in switch.declared.ports.items()}
    outlets, waiting = {}, [light.trunk_of(meter)]
    while waiting:
        for out in light.outputs(waiting.pop(0)):
            if not (into := light.joins.get(out)) or light.gathers(into.name):
                continue
            end, last = _beyond_cords(light, out)
            if out.port is not None and (last is None or light.is_a(last, Detector)):
                if last not in light.monitors:
                    outlets[into.name] = end
            else:
                waiting.append(into.name)
    return outlets


def _beyond_cords(light: LightPath, out: End) -> tuple[End, str | None]:
    while (into := light.joins.get(out)) and light.is_a(into.name, Cord):
        out = End(into.name)
    return out, into.name if into else None
