"""The live bench that a step's body is handed."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any, TypeVar

from drivers.conversation import PADDING
from drivers.driver import Driver
from drivers.errors import (
    DoubtfulReading,
    InstrumentError,
    LinkError,
    NeedsAttention,
    WrongInstrument,
)
from drivers.kinds import AmbientLogger, Laser, PowerMeter, WavelengthMeter
from drivers.settings import Number
from procedures.control.connections import Connections
from procedures.control.levels import Survey
from procedures.control.monitoring import monitor_key
from procedures.control.operator import carry_out
from procedures.control.state import State, Target
from procedures.control.stray_light import Signal
from procedures.control.transitions import Transitions
from procedures.equipment import declarations
from procedures.equipment.instruments import Instrument
from sequencer.prompts import Prompt
from sequencer.session import Session
from sequencer.steps import Row, Step
from uncertainty.decibels import w_to_dbm

DriverT = TypeVar("DriverT", bound=Driver)

AMBIENT_EVERY_S = 300.0
AMBIENT_BY_HAND_EVERY_S = 3600.0
LEVEL_SLACK_DB = 6.0  # a reading further than this from the level sent is a fault, not a result
SHORTFALL_DB = 1.0
FOLLOWED_DB = 1.0  # any display shows a change of level greater than this

_LIGHT_ON = (("output", True), ("shutter_open", True))


class Rig(Transitions):
    def __init__(
        self,
        connections: Connections,
        session: Session,
        highest_level_dbm: float | None,
        steps: Sequence[Step[State, Any]] = (),
    ) -> None:
        super().__init__(connections.bench, highest_level_dbm, [step.states for step in steps])
        self.session = session
        self._connections = connections
        self._planned: frozenset[State] = frozenset()
        self._ambient_due: dict[str, float] = {}
        self._last_readings: dict[str, tuple[float, float | None]] = {}  # with the level sent
        self._following_light: set[str] = set()  # shown so during this step
        self._short_levels: set[float] = set()
        self._emitting: set[str] = set()
        # What was set on the chamber and on whatever soaks in it.
        self._soak_settings: dict[tuple[str, str], Any] = {}
        chambers = self.bench.of_kind(declarations.Chamber).values()
        osas = self.bench.of_kind(declarations.Osa)
        self._soaking = {
            name for each in chambers for name in (each.name, *(each.declared.holds or osas))
        }
        self.patience: Callable[[Exception], float] = lambda _: 0.0
        self.watches: dict[str, Callable[[], object]] = {}  # by chamber, while a soak is under way
        connections.ask = lambda request: carry_out(request, session.ask, self.expected_dbm)
        connections.watch(session)
        session.listeners.append(self._hear)

    def driver(self, name: str, kind: type[DriverT]) -> DriverT:
        driver = self._connections.drivers[name]
        if not isinstance(driver, kind):
            raise TypeError(f"{name} is not a {kind.__name__}")
        return driver

    def go(self, state: State) -> None:
        """Moves to another of the step's states, or to a level between two that are alike."""
        if state not in self._planned and not state.lies_between(self._planned):
            raise ValueError(f"the step did not plan for {state}")
        self.session.raise_if_stopping()
        super().go(state)
        level, reached = state.level_dbm, self.expected_dbm
        if level is None or reached is None or level in self._short_levels:
            return
        if level - reached > SHORTFALL_DB and self._anchor(state).route == state.route:
            self._short_levels.add(level)
            text = f"The source reaches only {reached:.1f} dBm where {level:g} dBm was planned."
            self.session.event("warning", text)

    def read_power_w(self, state: State, *, loss_up_to_db: float = 0.0) -> float:
        """Goes to `state`, and reads the meter that it routes the light to."""
        return float(self.read_monitored(state, "power_w", loss_up_to_db=loss_up_to_db)["power_w"])

    def read_monitored(self, state: State, key: str, *, loss_up_to_db: float = 0.0) -> Row:
        """That power as `key`, beside the monitor's reading of the same moment if there is one."""

        def read() -> tuple[float, float | None]:
            self.go(state)
            meter = self.driver(state.route or "", PowerMeter)
            # A person reads the display just before typing, long after the prompt appears.
            before_w = None if meter.worked_by_hand else self._monitor_w()
            power_w = self.plausible(
                self._following(meter.read_power_w), loss_up_to_db=loss_up_to_db
            )
            after_w = self._monitor_w()
            return power_w, after_w and (after_w + (before_w or after_w)) / 2

        power_w, monitor_w = self.session.turns.share(state, read)
        return {key: power_w} | ({} if monitor_w is None else {monitor_key(key): monitor_w})

    def read_monitor(self, key: str) -> Row:
        """To go beside the reading `key` that was just taken. Empty if the route has no monitor."""
        return {} if (power_w := self._monitor_w()) is None else {monitor_key(key): power_w}

    def _monitor_w(self) -> float | None:
        if not (name := (course := self._course(self.state)).monitor):
            return None
        power_w = self.driver(name, PowerMeter).read_power_w()
        survey = self._surveyed(self.state) or Survey()
        Signal(self.bench, course, survey, self._known).refuse_dark_monitor(power_w)
        return power_w

    def read_wavelength_nm(self, state: State) -> float:
        """Goes to `state`, and reads the wavelength meter that it routes the light to."""

        def read() -> float:
            self.go(state)
            meter = self.driver(state.route or "", WavelengthMeter)
            return self._following(meter.read_wavelength_nm)

        return self.session.turns.share(state, read)

    def _following(self, read: Callable[[], float]) -> float:
        """A reading, unless the detector gives the same one whatever the light.

        A coarse display may repeat itself. So at the first repeat in a step, the light is blocked
        to see whether the reading follows. A person sees that unasked.
        """
        name, state = self.state.route or "", self.state
        reading, before = read(), self._last_readings.get(name)
        self._last_readings[name] = (reading, self.expected_dbm)
        if before is None or before[0] != reading or name in self._following_light:
            return reading
        if self.bench.instruments[name].driver.worked_by_hand:
            levels = [each for each in (before[1], self.expected_dbm) if each is not None]
            is_meter = self.bench.instruments[name].kind == "meter"
            follows = not (is_meter and levels and max(levels) - min(levels) > FOLLOWED_DB)
        else:
            self.block_light()
            try:
                follows = read() != reading
            except DoubtfulReading:  # it reports that there is no light
                follows = True
            self._reach(state)
            self._following_light.update([name] * follows)
        if not follows:
            raise DoubtfulReading(
                f"{name} does not follow the light: it gives {reading:.7g} again after the level "
                "changed. Check that it is not on hold, and restart it."
            )
        return reading

    def plausible(self, power_w: float, *, loss_up_to_db: float = 0.0) -> float:
        """`power_w`, unless it is too far from the level sent for the light to have arrived."""
        if self.expected_dbm is not None:
            level_dbm = w_to_dbm(max(power_w, 1e-18))
            shortfall_db = self.expected_dbm - level_dbm
            if not -LEVEL_SLACK_DB <= shortfall_db <= LEVEL_SLACK_DB + loss_up_to_db:
                raise DoubtfulReading(
                    f"{self.state.route} reads {level_dbm:.1f} dBm where about "
                    f"{self.expected_dbm:.1f} dBm is sent. Check the fibres and connectors."
                )
        return power_w

    def log_ambient(self) -> None:
        """Logs the room, if there is a logger and a reading is due. Call it in long waits."""
        now = self.session.clock.now()
        for name, driver in self._connections.drivers.items():
            if isinstance(driver, AmbientLogger) and now >= self._ambient_due.get(name, 0.0):
                read = asdict(driver.read_ambient()).items()
                if driver.has_link:
                    driver.check_in_step()
                self.session.sample("ambient", **{k: v for k, v in read if v is not None})
                every_s = AMBIENT_BY_HAND_EVERY_S if driver.worked_by_hand else AMBIENT_EVERY_S
                self._ambient_due[name] = now + every_s

    def prepare(self, names: Collection[str] | None = None) -> None:
        """Puts these instruments, or all, into their standing modes, and records their state."""
        present, session = self._connections.present, self.session
        drivers = {name: present[name] for name in (present if names is None else names)}
        for driver in drivers.values():
            driver.prepare()
        for name, driver in drivers.items():
            if state := driver.state():
                session.journal.append(session.clock.now(), "state", name, state)
        lasers = [each for each in present.values() if each.setting("output")]
        if not any(laser.worked_by_hand for laser in lasers):
            self._emitting = {each.name for each in lasers if getattr(each, "output", False)}
            session.live["laser_on"] = bool(self._emitting)

    def forget_hookup(self) -> None:
        """The fibres may have been left anywhere, so the operator is asked to place them."""
        self._hands.forget_hookup()

    def forget(self, name: str) -> None:
        """Another instrument may stand in that place, or none."""
        for settings in (self._known, self._soak_settings):
            for key in [key for key in settings if key[0] == name]:
                del settings[key]
        self._zeroed.discard(name)
        self._hands.unplug(name)
        self._last_readings.pop(name, None)

    def begin(self, states: Sequence[State], *together: Sequence[State]) -> None:
        joint = [state for each in together for state in each] if states else []
        self._planned = frozenset((*states, *joint))
        self._following_light.clear()
        self._enter(states, joint)
        if states:
            self.go(states[0])

    def confirm(self) -> None:
        for driver in self._connections.present.values():
            if not driver.worked_by_hand:
                driver.confirm()
        for driver in self._connections.present.values():
            if driver.has_link and not isinstance(driver, AmbientLogger):
                driver.check_in_step()
        self.log_ambient()

    def hold(self) -> None:
        with suppress(InstrumentError):
            self.block_light()

    def leave(self) -> bool:
        """Where a shutter does not answer, the sources are switched off."""
        present = self._connections.present
        sources = [name for name, each in present.items() if each.setting("output")]
        for name, driver in present.items():
            if (name in sources or driver.setting("shutter_open")) and not driver.worked_by_hand:
                with suppress(LinkError, WrongInstrument):
                    self._reconnect(name)
        for block in (
            self.block_light,
            lambda: self._apply([(n, "output", False) for n in sources]),
        ):
            try:
                block()
            except NeedsAttention:
                raise
            except InstrumentError:
                continue
            return True
        return False

    def keep_watch(self) -> bool:
        try:
            for chamber, watch in self.watches.items():
                self._reconnect(chamber)
                watch()
        except InstrumentError as error:
            if isinstance(error, NeedsAttention):
                raise
            return False
        return True

    def _reconnect(self, name: str) -> None:
        driver = self._connections.drivers[name]
        if driver.has_link and not driver.link.is_open:
            self._connections.connect(name)

    def patience_s(self, error: Exception) -> float:
        return self.patience(error)

    def can_recover_from(self, error: Exception) -> bool:
        if isinstance(error, NeedsAttention):  # a stale reply can pass for an alarm
            with suppress(LinkError):
                return any(
                    link.unread().strip(PADDING) for link in self._connections.links.values()
                )
        return isinstance(error, InstrumentError) and error.transient

    def recover(self, error: Exception) -> None:
        self._connections.close()
        self._known.clear()
        self._zeroed.clear()
        if isinstance(error, DoubtfulReading):
            self.ask_for_hookup_again()
        try:
            self._connections.connect()
        except WrongInstrument as stranger:  # a noisy line looks the same, and may yet clear
            raise LinkError(str(stranger)) from stranger
        self._connections.prepare()
        self.block_light()
        if not all(self._still_holds(*key, value) for key, value in self._soak_settings.items()):
            self.start_over()

    def start_over(self) -> None:
        self.watches.clear()
        if self.progress:
            self.progress.clear()
            self.session.event("warning", "The soak restarted: its conditions may not have held.")

    def _hear(self, name: str, data: dict[str, Any]) -> None:
        if name == "step" or "steps" in data:  # a step has ended, or the operator changed course
            self.progress.clear()
            self.watches.clear()

    def _still_holds(self, name: str, setting: str, value: Any) -> bool:
        driver = self._connections.drivers[name]
        return driver.worked_by_hand or bool(
            getattr(type(driver), setting).matches(value, getattr(driver, setting))
        )

    def _change(self, targets: Sequence[Target]) -> None:
        drivers = self._connections.drivers
        queues: dict[str, list[Target]] = defaultdict(list)
        for target in targets:
            queues[target[0]].append(target)
            self._soak_settings.pop(target[:2], None)
            if target[1:] in _LIGHT_ON and not drivers[target[0]].worked_by_hand:
                drivers[target[0]].confirm()  # a power cycle may have taken its attenuation away
            if target[1:] == ("output", True):  # shown before it is true, never after
                self._emitting.add(target[0])
                self.session.live["laser_on"] = True
                self.session.publish()
        # Instruments take turns, so that none waits for another's second change.
        for name, setting, value in filter(
            None, itertools.chain(*itertools.zip_longest(*queues.values()))
        ):
            drivers[name].begin(setting, value)
        for name in queues:
            drivers[name].finish()
        for name, setting, value in targets:
            if name in self._soaking:
                self._soak_settings[name, setting] = value
            if (setting, value) == ("output", False):
                self._emitting.discard(name)
                self.session.live["laser_on"] = bool(self._emitting)
            if setting == "shutter_open":
                others = (is_open for key, is_open in self._known.items() if key[1] == setting)
                opened = (each[2] for each in targets if each[1] == setting)
                self.session.live["shutter_open"] = any(others) or any(opened)

    def _now(self) -> float:
        return self.session.clock.now()

    def _warm_up(self, source: str, seconds: float) -> None:
        self.session.event("warming up", f"{source} warms up for another {seconds:.0f} s.")
        self.session.wait(seconds)

    def _ask(self, prompt: Prompt) -> str:
        return self.session.ask(prompt)

    def _zero(self, meter: str) -> None:
        meters = self._zeroed_with(meter, self._planned if self.session.live.get("joint") else ())
        for name in meters[1:]:
            self._darken(name)
        finishing = [self.driver(name, PowerMeter).begin_zero() for name in meters]
        for name, finish in zip(meters, finishing, strict=True):
            finish()
            self._zeroed.add(name)
            self.session.event("zeroed", f"{name} was zeroed in the dark.")

    def _survey_reading_w(self, meter: str) -> float:
        power_w = self.driver(meter, PowerMeter).read_power_w()
        self._last_readings[meter] = (power_w, None)
        return power_w

    def _greatest_dbm(self, laser: Instrument, wavelength_nm: float | None) -> float:
        if wavelength_nm is None:
            return super()._greatest_dbm(laser, wavelength_nm)
        return self.driver(laser.name, Laser).greatest_dbm(wavelength_nm)

    def _limits(self, instrument: Instrument, setting: str) -> tuple[float, float]:
        driver = self._connections.drivers[instrument.name]
        number: Number = getattr(type(driver), setting)
        return number.limits_of(driver)
