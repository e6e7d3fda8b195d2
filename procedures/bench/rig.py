"""The live bench that a step's body is handed."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import TypeVar

from drivers.driver import Driver
from drivers.errors import DoubtfulReading, InstrumentError
from drivers.kinds import AmbientLogger, Laser, PowerMeter
from procedures.bench.bench import Instrument
from procedures.bench.connections import Connections
from procedures.bench.navigator import Navigator
from procedures.bench.state import State, Target
from sequencer.prompts import Prompt
from sequencer.session import Session
from uncertainty.decibels import w_to_dbm

DriverT = TypeVar("DriverT", bound=Driver)

AMBIENT_EVERY_S = 300.0
LEVEL_SLACK_DB = 6.0  # a reading further than this from the level sent is a fault, not a result
SHORTFALL_DB = 1.0


class Rig(Navigator):
    def __init__(
        self, connections: Connections, session: Session, highest_level_dbm: float | None
    ) -> None:
        super().__init__(connections.bench, highest_level_dbm)
        self.session = session
        self._connections = connections
        self._planned: frozenset[State] = frozenset()
        self._ambient_due = 0.0
        self._short_levels: set[float] = set()
        connections.ask = lambda text, typed: session.ask(Prompt(text, wants_text=typed))

    def driver(self, name: str, kind: type[DriverT]) -> DriverT:
        driver = self._connections.drivers[name]
        if not isinstance(driver, kind):
            raise TypeError(f"{name} is not a {kind.__name__}")
        return driver

    def go(self, state: State) -> None:
        """Moves to another of the step's states."""
        if state not in self._planned:
            raise ValueError(f"the step did not plan for {state}")
        self.session.raise_if_stopping()
        super().go(state)
        level, reached = state.level_dbm, self.expected_dbm
        if level is None or reached is None or level in self._short_levels:
            return
        if level - reached > SHORTFALL_DB:
            self._short_levels.add(level)
            text = f"The source reaches only {reached:.1f} dBm where {level:g} dBm was planned."
            self.session.event("warning", text)

    def read_power_w(self, state: State, *, loss_up_to_db: float = 0.0) -> float:
        """Goes to `state`, and reads the meter that it routes the light to."""
        self.go(state)
        power_w = self.driver(state.route or "", PowerMeter).read_power_w()
        return self.plausible(power_w, loss_up_to_db=loss_up_to_db)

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
        if (now := self.session.clock.now()) >= self._ambient_due:
            for driver in self._connections.drivers.values():
                if isinstance(driver, AmbientLogger):
                    read = asdict(driver.read_ambient()).items()
                    self.session.sample("ambient", **{k: v for k, v in read if v is not None})
            self._ambient_due = now + AMBIENT_EVERY_S

    def begin(self, states: Sequence[State]) -> None:
        self._planned = frozenset(states)
        if states:
            self.go(states[0])

    def confirm(self) -> None:
        for driver in self._connections.drivers.values():
            if not driver.worked_by_hand:
                driver.confirm()
        self.log_ambient()

    def can_recover_from(self, error: Exception) -> bool:
        return isinstance(error, InstrumentError) and error.transient

    def recover(self, error: Exception) -> None:
        self._connections.close()
        self._known.clear()
        self._zeroed.clear()
        if isinstance(error, DoubtfulReading):
            self.ask_for_hookup_again()
        self._connections.connect()
        self._connections.prepare()
        self.block_light()

    def _change(self, targets: Sequence[Target]) -> None:
        drivers = self._connections.drivers
        queues: dict[str, list[Target]] = defaultdict(list)
        for target in targets:
            queues[target[0]].append(target)
            if target[1:] == ("output", True):  # shown before it is true, never after
                self.session.live["laser_on"] = True
        # Instruments take turns, so that none waits for another's second change.
        for name, setting, value in filter(
            None, itertools.chain(*itertools.zip_longest(*queues.values()))
        ):
            drivers[name].begin(setting, value)
        for name in queues:
            drivers[name].finish()
        for _, setting, value in targets:
            if setting in ("output", "shutter_open", "setpoint_c"):
                self.session.live["laser_on" if setting == "output" else setting] = value

    def _ask(self, prompt: Prompt) -> str:
        return self.session.ask(prompt)

    def _zero(self, meter: str) -> None:
        self.driver(meter, PowerMeter).zero()
        self.session.event("zeroed", f"{meter} was zeroed in the dark.")

    def _survey_reading_w(self, meter: str) -> float:
        return self.driver(meter, PowerMeter).read_power_w()

    def _laser_limits_dbm(self, laser: Instrument) -> tuple[float, float]:
        driver = self.driver(laser.name, Laser)
        return type(driver).power_dbm.limits_of(driver)
