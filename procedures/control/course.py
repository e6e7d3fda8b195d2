"""The way that a state's light takes, and the parts that serve it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from procedures.control.state import State
from procedures.equipment.declarations import (
    Attenuator,
    Emitter,
    PolarizationController,
    Switch,
)
from procedures.equipment.instruments import Bench, D, Instrument
from procedures.equipment.light_path import End, Join, LightPath, Route
from procedures.equipment.source_choice import choose_source, true_nm
from procedures.errors import PlanError

_SAME_NM = 1e-6


@dataclass(frozen=True)
class Course:
    light: LightPath  # with the hookup's joins made
    route: Route
    source: Instrument[Emitter] | None = None  # None in the dark
    attenuator: Instrument[Attenuator] | None = None  # the one that sets the level
    others: tuple[str, ...] = ()  # the other attenuators on the way, which stand at 0 dB
    controller: Instrument[PolarizationController] | None = None
    monitor: str | None = None
    inserted: tuple[str, ...] = ()  # what the operator puts in before the detector

    @cached_property
    def loss_db(self) -> float:
        """As far as the bench file tells."""
        return self.light.loss_along_db(self.route) if self.source else 0.0

    @cached_property
    def switch_ports(self) -> dict[str, int]:
        ports = self.route.ports.items()
        return {name: port for name, port in ports if self.light.is_a(name, Switch)}

    @cached_property
    def supply(self) -> list[str]:
        """The source and the attenuators, which the level depends on."""
        return [self.route.origin, *self.others, self.attenuator.name if self.attenuator else ""]


def course_of(bench: Bench, state: State) -> Course:
    light = bench.light.rejoined(_joins(bench, state))
    if state.level_dbm is None:
        return Course(light, _in_the_dark(light, state))
    source = choose_source(bench, state.wavelength_nm, state.source)
    if (nm := state.wavelength_nm) and abs(true_nm(source, nm) - nm) > _SAME_NM:
        raise PlanError(
            f"{source.name} is fixed at {true_nm(source, nm):g} nm, and cannot be tuned to "
            f"{nm:g} nm. Change the plan."
        )
    route = light.route(source.name, state.route)

    def on_the_way(kind: type[D]) -> list[Instrument[D]]:
        found = (bench.instruments[name].as_a(kind) for name in route.names)
        return [each for each in found if each and each.name not in state.through]

    attenuators = sorted(on_the_way(Attenuator), key=lambda each: each.name != "attenuator")
    controller = next(iter(on_the_way(PolarizationController)), None)
    if light.is_declared and not controller and any(state.polarization):
        raise PlanError(f"no polarization controller stands on the path from {source.name}.")
    return Course(
        light,
        route,
        source,
        next(iter(attenuators), None),
        tuple(each.name for each in attenuators[1:]),
        controller,
        _monitor(light, route, state),
        _inserted(light, route, state),
    )


def is_switched(bench: Bench, state: State) -> bool:
    """Whether the light gets to the detector with nobody at the bench."""
    try:
        course = course_of(bench, state)
    except PlanError:  # the dry run refuses it, and names the step
        return False
    by_hand = any(into.name == state.route for _, into in course.route.by_hand)
    return not (
        by_hand or any(bench.instruments[n].driver.worked_by_hand for n in course.switch_ports)
    )


def _joins(bench: Bench, state: State) -> list[Join]:
    joins = list(state.hookup.joins if state.hookup else ())
    if state.port is not None and state.route and (switch := bench.find(Switch)):
        joins.append((End(switch.name, state.port), End(state.route)))
    return joins


def _in_the_dark(light: LightPath, state: State) -> Route:
    """Only the last stretch, which leads to the detector whichever the source."""
    if not state.route:
        return Route("")
    if End(state.route) in light.feeds:
        return light.route(light.trunk_of(state.route), state.route)
    for origin in () if state.hookup else (*light.sources, *light.parts):
        with suppress(PlanError):
            if last := light.route(origin, state.route).joins[-1:]:
                return Route(last[0][0].name, last, last)
    return Route(state.route)


def _inserted(light: LightPath, route: Route, state: State) -> tuple[str, ...]:
    for name in state.through:
        if name in light.parts and not light.leads(route.origin, name, state.route):
            raise PlanError(f"{name} does not stand between {route.origin} and {state.route}.")
    return () if state.hookup else tuple(n for n in state.through if n not in light.parts)


def _monitor(light: LightPath, route: Route, state: State) -> str | None:
    """The last that is tapped off the route, with no setting of its own, before any device."""
    found = None
    for name in route.names:
        if name in state.through:
            break
        for monitor in light.monitors:
            if monitor != state.route and light.tap_of(monitor) == name:
                found = monitor
    return found


def without_devices(state: State, course: Course) -> State:
    """For the survey: what is put in by hand is left out, and what stands there passes all."""
    if state.hookup or not state.through:
        return state
    standing = tuple(name for name in state.through if name not in course.inserted)
    settings = [each for each in state.settings if each[0] not in state.through]
    for name in (name for name in standing if course.light.is_a(name, Attenuator)):
        settings += [
            (name, "attenuation_db", 0.0),
            (name, "wavelength_nm", state.wavelength_nm),
            (name, "shutter_open", True),
        ]
    return replace(state, through=standing, settings=tuple(settings))
