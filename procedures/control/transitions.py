"""The order in which the bench gets from one state to the next.

A run and its forecast share this, and differ only in how they act.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from drivers.errors import DoubtfulReading
from procedures.control import stray_light
from procedures.control.course import Course, course_of, is_switched, without_devices
from procedures.control.hand_joins import HandJoins
from procedures.control.levels import MAX_PATH_LOSS_DB, STRONGEST_DBM, Levels, Survey
from procedures.control.schedule import Schedule
from procedures.control.state import State, Target
from procedures.control.stray_light import Signal
from procedures.control.surveys import Surveys
from procedures.control.targets import other_targets, path_targets, source_targets
from procedures.equipment.declarations import Emitter, Meter, Source
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.light_path import End, LightPath
from procedures.equipment.source_power import max_input_dbm
from procedures.errors import PlanError
from sequencer.prompts import Prompt
from uncertainty.decibels import w_to_dbm

WEAKEST_DBM = -20.0  # of a fixed source whose power is not declared


class Transitions(ABC):
    def __init__(
        self, bench: Bench, highest_level_dbm: float | None, steps: Iterable[Sequence[State]] = ()
    ) -> None:
        """`steps` are the states of each step to come. Without them, no source is kept warm."""
        self.bench, light = bench, bench.light
        self._courses: dict[State, Course] = {}
        self._schedule = Schedule(steps, self._course)
        self._levels = Levels(bench, highest_level_dbm or 0.0, self._limits, self._greatest_dbm)
        planned, sources = self._schedule.sources, bench.of_kind(Emitter)
        stands = light.usual if light.usual and set(planned) <= {light.usual[0].name} else None
        self._hands = HandJoins(light, stands)
        # Whatever can send light into the path is looked after, needed or not.
        joined = self._hands.as_they_stand(light).joins if highest_level_dbm is not None else {}
        self._sources = {
            name: each
            for name, each in sources.items()
            if End(name) in joined or (name in planned and each.driver.has_link)
        }
        self._surveys = Surveys(light.is_declared or len(planned) > 1)
        self._anchors: dict[tuple[object, ...], State] = {}
        self._known: dict[tuple[str, str], Any] = {}
        self._on_since: dict[str, float] = {}
        self._zeroed: set[str] = set()
        self._polarizer_deg: dict[str, float] = {}  # by source
        self._proven: set[str] = set()  # sources whose light has been seen to arrive
        self._supply: list[str] | None = None
        self.state = State()
        self.progress: dict[str, Any] = {}  # of a long step; it outlasts a recovery, not a resume
        self.answer = ""  # what the operator typed at the last hookup
        self.expected_dbm: float | None = None  # the level that the last state could reach

    @abstractmethod
    def _change(self, targets: Sequence[Target]) -> None:
        """Makes these changes, with different instruments settling at the same time."""

    @abstractmethod
    def _ask(self, prompt: Prompt) -> str: ...

    @abstractmethod
    def _zero(self, meter: str) -> None: ...

    @abstractmethod
    def _survey_reading_w(self, meter: str) -> float: ...

    @abstractmethod
    def _limits(self, instrument: Instrument, setting: str) -> tuple[float, float]: ...

    def _greatest_dbm(self, laser: Instrument, wavelength_nm: float | None) -> float:
        """As far as the laser has told."""
        return math.inf

    def _now(self) -> float:
        return 0.0

    def _warm_up(self, source: str, seconds: float) -> None:
        """Waits, where readings are to be relied on."""
        return

    def go(self, state: State) -> None:
        if state.level_dbm is not None and not self._surveyed(state):
            self._survey(self._anchor(state))
            if not (state.hookup or state.through):
                self._survey_ahead()
        self._reach(state)

    def _survey_ahead(self) -> None:
        """Each source that is to warm up early first shows that it is on its own port.

        With several on from the start, a swapped fibre would give light of the wrong wavelength.
        """
        for name, source in list(self._sources.items()):
            upcoming = self._schedule.next_use(name)
            if name in self._proven or not (upcoming and source.declared.warm_up_s):
                continue
            plain = replace(upcoming, temperature_c=None, settings=())
            at_meter = None if plain.hookup or plain.through else self._at_a_meter(plain)
            if at_meter and self._needs_nobody(at_meter):
                self._survey(plain)

    def _zeroed_with(self, meter: str, joint: Iterable[State]) -> list[str]:
        """Devices that are taken together zero together, one in each mainframe at a time."""
        by_address = {self.bench.instruments[meter].declared.address: meter}
        for state in sorted(joint, key=lambda each: each.route or ""):
            other = self.bench.instruments.get(state.route or "")
            is_due = other and other.kind == "meter" and other.name not in self._zeroed
            if other and is_due and other.driver.has_link and is_switched(self.bench, state):
                by_address.setdefault(other.declared.address, other.name)
        return list(by_address.values())

    def _needs_nobody(self, state: State) -> bool:
        meter = self.bench.instruments[state.route or ""]
        by_hand = meter.driver.worked_by_hand or self._course(state).route.by_hand
        return not by_hand and is_switched(self.bench, state)

    def ask_for_hookup_again(self) -> None:
        self._hands.doubt()

    def block_light(self) -> None:
        """By shutters where there are some, so that the sources stay warm."""
        self._darken()

    def _enter(self, states: Sequence[State], joint: Sequence[State] = ()) -> None:
        """A step's first detector has the level. The others get the same light.

        Steps that are taken together share readings, so the first of all the `joint` states has it.
        """
        self._schedule.begin(states)
        self._anchors = {_comparison(state): state for state in reversed(joint or states)}

    def _course(self, state: State) -> Course:
        if (course := self._courses.get(state)) is None:
            plain = replace(state, settings=(), temperature_c=None)
            course = self._courses.get(plain) or course_of(self.bench, state)
            self._courses[plain] = self._courses[state] = course
        return course

    def _anchor(self, state: State) -> State:
        anchor = self._anchors.get(_comparison(state), state)
        return anchor if self._course(anchor).supply == self._course(state).supply else state

    def _surveyed(self, state: State) -> Survey | None:
        anchor = self._anchor(state)
        return self._surveys.find(anchor, self._course(anchor))

    def _light(self, course: Course | None = None) -> LightPath:
        return self._hands.as_they_stand((course or self._course(self.state)).light)

    def _darken(self, monitor: str | None = None, *, shutters_only: bool = False) -> None:
        light, targets = self._light(), []
        for name, source in self._sources.items():
            is_idle = name not in self._schedule.sources and len(self._sources) > 1
            shutters = None if is_idle else light.shutters_of(name, also=monitor)
            if shutters:
                targets += [(each, "shutter_open", False) for each in shutters]
            elif not shutters_only and (source.driver.has_link or not is_idle or self._is_on(name)):
                targets.append((name, "output", False))
        self._apply(list(dict.fromkeys(targets)))

    def _reach(self, state: State, survey: Survey | None = None) -> None:
        """`survey` is given while one is being made, which needs no warm source."""
        course = self._course(state)
        if course.source:
            self._sources.setdefault(course.source.name, course.source)
        self._move_fibres(state, course)
        for meter in (state.route, course.monitor):
            if meter and course.light.is_a(meter, Meter) and meter not in self._zeroed:
                self._darken(meter)
                self._zero(meter)
                self._zeroed.add(meter)
        self.expected_dbm = None
        if course.source:
            self._shine(state, course, survey or self._surveyed(state) or Survey(), warm=not survey)
        else:
            self.block_light()
            cold = (name for name in self._sources if not self._is_worth_keeping_warm(name))
            rest = other_targets(self.bench, state, course)
            self._apply([*rest, *((name, "output", False) for name in cold)])
        self.state = state

    def _shine(self, state: State, course: Course, survey: Survey, *, warm: bool) -> None:
        assert course.source
        source = course.source.name

        def targets() -> tuple[list[Target], list[Target]]:
            drive = self._levels.drive(state, course, survey)
            self.expected_dbm = drive.expected_dbm
            path = path_targets(state, course, drive, self._polarizer_deg.get(source))
            return source_targets(state, course, drive), path

        (own, path), rest = targets(), other_targets(self.bench, state, course)
        attenuators = [*course.others, *([course.attenuator.name] if course.attenuator else [])]
        opening: list[Target] = [(name, "shutter_open", True) for name in attenuators]
        if not self._known or self._could_overload(state):
            self.block_light()
        stopping, warming = self._other_sources(course, survey, [*own, *path, *rest, *opening])
        if self._supply not in (None, course.supply):
            # The attenuation that suited one source must never meet the next.
            self._darken(shutters_only=True)
            self._apply([*stopping, *own])
        self._supply = course.supply
        self._apply(stopping)
        self._apply([*own, *path, *rest])
        self._apply([each for part in targets() for each in part])  # once tuned, it may give less
        self._apply([(source, "output", True), *warming])
        left_s = self._on_since[source] + course.source.declared.warm_up_s - self._now()
        if warm and left_s > 0:
            self._warm_up(source, left_s)
        self._apply(opening)

    def _other_sources(
        self, course: Course, survey: Survey, targets: Sequence[Target]
    ) -> tuple[list[Target], list[Target]]:
        """What keeps other light from the detector, and what warms up the sources to come."""
        assert course.source
        own, light = course.source, self._light(course)
        if len(self._sources) < 2 and not light.is_declared and not own.as_a(Source):
            return [], []
        stopping = stray_light.shutters_aside(light, [own.name, *self._schedule.sources], targets)
        known = self._known | {each[:2]: each[2] for each in (*stopping, *targets)}
        signal = Signal(self.bench, replace(course, light=light), survey, known)
        signal.refuse_overload()
        warming: list[Target] = []
        for name, other in self._sources.items():
            if name == own.name:
                continue
            is_on, upcoming = self._is_on(name), self._schedule.next_use(name)
            start = self._start(upcoming) if upcoming and not is_on else []
            is_harmless = signal.tolerates(other, start)
            if is_harmless and upcoming and name in self._proven and (is_on or start):
                warming += start
            elif is_on or other.driver.has_link or not is_harmless:
                stopping.append((name, "output", False))
        return stopping, warming

    def _start(self, upcoming: State) -> list[Target]:
        """What switches a source on ahead of its turn, if that saves time."""
        course = self._course(upcoming)
        assert course.source
        if not (course.source.declared.warm_up_s and course.source.name in self._proven):
            return []
        with suppress(PlanError):  # it is refused when its step is reached
            drive = self._levels.drive(upcoming, course, Survey())
            return [*source_targets(upcoming, course, drive), (course.source.name, "output", True)]
        return []

    def _is_on(self, source: str) -> bool:
        return bool(self._known.get((source, "output")))

    def _is_worth_keeping_warm(self, name: str) -> bool:
        return bool(self._sources[name].declared.warm_up_s and self._schedule.next_use(name))

    def _apply(self, targets: Sequence[Target]) -> None:
        changes = [each for each in targets if self._known.get(each[:2]) != each[2]]
        for name, setting, _ in changes:
            self._known.pop((name, setting), None)
        if changes:
            self._change(changes)
        for name, setting, value in changes:
            self._known[name, setting] = value
            # Any change to a fixed source brings another diode on.
            if name in self._sources and (setting == "output" or self._sources[name].as_a(Source)):
                self._on_since[name] = self._now()

    def _could_overload(self, state: State) -> bool:
        """Whether either detector could meet the other's level while both settings change."""
        both = (self.state, state)
        levels = [each.level_dbm for each in both if each.level_dbm is not None]
        limits = [max_input_dbm(self.bench.instruments[each.route]) for each in both if each.route]
        return bool(levels and limits) and max(levels) > min(limits)

    def _move_fibres(self, state: State, course: Course) -> None:
        for move in self._hands.moves(state, course):
            self.block_light()
            self._apply([(name, "output", False) for name in move.sources if name in self._sources])
            answer = self._ask(move.prompt)
            if move.is_hookup:
                self.answer = answer

    def _survey(self, state: State) -> None:
        """Aligns the polarizer and finds the loss up to a meter."""
        course = self._course(state)
        assert course.source
        source, at_meter = course.source, self._at_a_meter(without_devices(state, course))
        is_unknown = bool(source.as_a(Source)) and source.declared.power_dbm is None
        if at_meter is None and is_unknown:
            raise PlanError(f"no meter can find the power of {source.name}. Give its `power`.")
        if at_meter is None:
            self._proven.add(source.name)  # as far as anything can show
            self._surveys.keep(state, course, Survey(course.loss_db, course.loss_db))
            return
        meter = at_meter.route or ""
        takes_hands = self.bench.instruments[meter].driver.worked_by_hand or (
            meter != state.route and self._course(at_meter).route.by_hand
        )
        if takes_hands and self._surveys.find(state, course, any_wavelength=True):
            return
        if is_unknown:  # it may be far weaker than it is taken for
            usable_dbm = min(WEAKEST_DBM, max_input_dbm(self.bench.instruments[meter]))
            at_meter = replace(at_meter, level_dbm=max(at_meter.level_dbm or 0.0, usable_dbm))
        self._reach(at_meter, Survey())
        if source.name not in self._polarizer_deg:
            self._align_polarizer(self._course(at_meter), meter)
            self._reach(at_meter, Survey())
        level_dbm = w_to_dbm(max(self._survey_reading_w(meter), 1e-15))
        excess_db = (self.expected_dbm or 0.0) - level_dbm
        if excess_db > MAX_PATH_LOSS_DB + is_unknown * (STRONGEST_DBM - WEAKEST_DBM):
            raise DoubtfulReading(
                f"{meter} reads {level_dbm:.1f} dBm, {excess_db:.0f} dB less than is sent. "
                "Check the fibres and connectors."
            )
        self._proven.add(source.name)
        self._surveys.keep(
            state, course, Survey(round(excess_db + course.loss_db, 2), course.loss_db)
        )

    def _at_a_meter(self, state: State) -> State | None:
        """The state itself if it leads to a meter that reads itself, or else the nearest to it."""
        light, course = self.bench.light, self._course(state)
        routed = state.route if light.is_a(state.route or "", Meter) else None
        by_hand = routed and self.bench.instruments[routed].driver.worked_by_hand
        if state.hookup or (routed and not (by_hand and light.is_declared)):
            return state if routed else None
        plain = replace(state, polarization=(0.0, 0.0), temperature_c=None, port=None)
        plain = replace(plain, settings=tuple(e for e in state.settings if e[0] in state.through))
        found = [
            replace(plain, route=name, coherence_control=bool(routed) and state.coherence_control)
            for name in sorted(light.detectors, key=lambda name: name != "meter")
            if light.is_a(name, Meter) and light.find_route(course.route.origin, name)
        ]
        found = [each for each in found if self._course(each).supply == course.supply]
        if routed:
            found = [e for e in found if not self._course(e).route.by_hand] + [state]
        return next(iter(found), None)

    def _align_polarizer(self, course: Course, meter: str) -> None:
        """Three readings fix Malus's law, and with it the angle that passes most."""
        controller = course.controller
        if not (controller and controller.driver.setting("polarizer_deg")):
            return
        readings_w = []
        for angle_deg in (0.0, 45.0, 90.0):
            self._apply([(controller.name, "polarizer_deg", angle_deg)])
            readings_w.append(self._survey_reading_w(meter))
        along, diagonal, across = readings_w
        least_dbm = (self.expected_dbm or 0.0) - MAX_PATH_LOSS_DB
        if course.source and course.source.as_a(Source):
            least_dbm -= STRONGEST_DBM - WEAKEST_DBM
        if along + across < 1e-3 * 10 ** (least_dbm / 10):
            return  # no light: the survey says so, and a later one aligns
        doubled = math.atan2(2 * diagonal - along - across, along - across)
        self._polarizer_deg[course.route.origin] = round(math.degrees(doubled) / 2, 1)
        self._known.pop((controller.name, "polarization"), None)


def _comparison(state: State) -> tuple[object, ...]:
    """What the states of one step have in common if their readings are to be compared."""
    setup = state.hookup.setup if state.hookup else None
    return state.source, state.wavelength_nm, state.level_dbm is None, setup, state.through
