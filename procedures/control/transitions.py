"""The order in which the bench gets from one state to the next.

A run and its forecast share this, and differ only in how they act.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from drivers.errors import DoubtfulReading
from procedures.control.state import Hookup, State, Target
from procedures.equipment.declarations import (
    Attenuator,
    Chamber,
    Laser,
    PolarizationController,
    Switch,
)
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.source_power import (
    BELOW_FULL_DB,
    HEADROOM_DB,
    controls_coherence,
    max_input_dbm,
    safely_raised_dbm,
)
from procedures.errors import PlanError
from sequencer.prompts import Prompt
from uncertainty.decibels import w_to_dbm

INPUT_MARGIN_DB = 0.5  # kept below a detector's limit, since the losses vary with wavelength
MAX_PATH_LOSS_DB = 15.0

_SPARE_DB = 2.0  # of the attenuator's range, for a path that seems to have gain
_RESTORE = Prompt(
    "Put the fibres back as the bench normally stands.", action={"part": "wiring", "do": "restore"}
)
_UNKNOWN = Hookup(Prompt("unknown"))


class Transitions(ABC):
    def __init__(self, bench: Bench, highest_level_dbm: float | None) -> None:
        self.bench = bench
        lit = highest_level_dbm is not None
        self._laser = bench.need(Laser) if lit else None
        self._attenuator = bench.find(Attenuator) if lit else None
        self._controller = bench.find(PolarizationController) if lit else None
        self._highest_level_dbm = highest_level_dbm or 0.0
        self._input_limits_dbm = {max_input_dbm(each) for each in bench.instruments.values()}
        self._known: dict[tuple[str, str], Any] = {}
        self._zeroed: set[str] = set()
        self._path_loss_db: dict[str, float] = {}
        self._polarizer_deg: float | None = None
        self._hookup: Hookup | None = None
        self._plugged: str | None = None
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

    def go(self, state: State) -> None:
        if state.level_dbm is not None and _setup(state) not in self._path_loss_db:
            self._survey(state)
        self._reach(state)

    def ask_for_hookup_again(self) -> None:
        self._plugged = None
        if self._hookup:
            self._hookup = _UNKNOWN

    def block_light(self) -> None:
        """By the shutter where there is one, so that the laser stays warm."""
        if self._attenuator:
            self._apply([(self._attenuator.name, "shutter_open", False)])
        elif self._laser:
            self._apply([(self._laser.name, "output", False)])

    def _reach(self, state: State) -> None:
        self._move_fibres(state)
        detector = self.bench.instruments[state.route] if state.route else None
        if detector and detector.kind == "meter" and detector.name not in self._zeroed:
            self.block_light()
            self._zero(detector.name)
            self._zeroed.add(detector.name)
        light, rest = self._light_targets(state, detector), self._other_targets(state, detector)
        if not light or not self._known or self._could_overload(state, detector):
            self.block_light()
        if not light and self._laser:
            rest.append((self._laser.name, "output", False))
        self._apply([*light, *rest])
        if light and self._laser:
            self._apply(self._light_targets(state, detector))  # once tuned, it may give less
            self._apply([(self._laser.name, "output", True)])
            if self._attenuator:
                self._apply([(self._attenuator.name, "shutter_open", True)])
        self.state = state

    def _apply(self, targets: Sequence[Target]) -> None:
        changes = [each for each in targets if self._known.get(each[:2]) != each[2]]
        for name, setting, _ in changes:
            self._known.pop((name, setting), None)
        if changes:
            self._change(changes)
        self._known.update({(name, setting): value for name, setting, value in changes})

    def _could_overload(self, state: State, detector: Instrument | None) -> bool:
        """Whether either detector could meet the other's level while both settings change."""
        before = self.bench.instruments.get(self.state.route or "")
        levels = [level for level in (self.state.level_dbm, state.level_dbm) if level is not None]
        limits = [max_input_dbm(each) for each in (before, detector) if each]
        return bool(levels and limits) and max(levels) > min(limits)

    def _move_fibres(self, state: State) -> None:
        if state.hookup != self._hookup:
            self.block_light()
            self._hookup, self._plugged = _UNKNOWN, None
            self.answer = self._ask(state.hookup.prompt if state.hookup else _RESTORE)
            self._hookup = state.hookup
        by_hand = not (state.hookup or self.bench.find(Switch))
        if by_hand and state.route and state.route != self._plugged:
            self.block_light()
            self._plugged = None
            self._ask(
                Prompt(
                    f"Connect the output fibre to the {state.route}.",
                    diagram=("source", "output fibre", state.route),
                    action={"part": "wiring", "do": "connect", "to": state.route},
                )
            )
            self._plugged = state.route

    def _light_targets(self, state: State, detector: Instrument | None) -> list[Target]:
        laser, attenuator = self._laser, self._attenuator
        self.expected_dbm = None
        if laser is None or state.level_dbm is None:
            return []
        loss_db = self._path_loss_db.get(_setup(state), 0.0)
        # One cap for every detector that may take this level, so that they compare like with like.
        limits_dbm = (limit for limit in self._input_limits_dbm if limit >= state.level_dbm)
        limit_dbm = min([max_input_dbm(detector) if detector else math.inf, *limits_dbm])
        wanted_dbm = min(state.level_dbm, limit_dbm - INPUT_MARGIN_DB) + loss_db
        lowest_dbm, highest_dbm = self._limits(laser, "power_dbm")
        if attenuator:
            power_dbm = laser.declared.power_dbm
            if power_dbm is None:
                enough_dbm = min(self._highest_level_dbm + HEADROOM_DB, highest_dbm)
                purest_dbm = min(
                    safely_raised_dbm(self.bench, laser, attenuator),
                    highest_dbm - BELOW_FULL_DB,
                    state.level_dbm + self._limits(attenuator, "attenuation_db")[1] - _SPARE_DB,
                )
                power_dbm = max(lowest_dbm, enough_dbm, round(purest_dbm, 2))
        else:
            power_dbm = round(min(wanted_dbm, highest_dbm), 2)
        if state.level_dbm > (available_dbm := power_dbm if attenuator else highest_dbm):
            raise PlanError(
                f"the level {state.level_dbm:g} dBm is above the {available_dbm:g} dBm "
                f"that {laser.name} gives. Lower the level."
            )
        power_dbm = min(power_dbm, self._greatest_dbm(laser, state.wavelength_nm))
        self.expected_dbm = min(wanted_dbm, power_dbm) - loss_db
        targets: list[Target] = [
            (laser.name, "wavelength_nm", state.wavelength_nm),
            (laser.name, "power_dbm", power_dbm),
        ]
        if controls_coherence(laser):
            targets.append((laser.name, "coherence_control", state.coherence_control))
        if attenuator:
            targets += [
                (attenuator.name, "attenuation_db", round(max(0.0, power_dbm - wanted_dbm), 2)),
                (attenuator.name, "wavelength_nm", state.wavelength_nm),
            ]
        if self._controller:
            if self._polarizer_deg is not None:
                targets.append((self._controller.name, "polarizer_deg", self._polarizer_deg))
            targets.append((self._controller.name, "polarization", state.polarization))
        return targets

    def _other_targets(self, state: State, detector: Instrument | None) -> list[Target]:
        targets: list[Target] = []
        if detector and (switch := self.bench.find(Switch)):
            targets.append((switch.name, "port", float(_port(switch, state))))
        if detector and detector.kind == "meter" and state.wavelength_nm is not None:
            targets.append((detector.name, "wavelength_nm", state.wavelength_nm))
        if state.temperature_c is not None:
            chamber = self.bench.need(Chamber).name
            targets += [(chamber, "setpoint_c", state.temperature_c), (chamber, "running", True)]
        return [*targets, *state.settings]

    def _survey(self, state: State) -> None:
        """Aligns the polarizer and finds the loss up to the meter.

        Until the loss is known it counts as zero, so the level can only come out too low.
        """
        routed = self.bench.instruments.get(state.route or "")
        if routed and routed.kind == "meter":
            meter, at_meter = routed, state
        elif not state.hookup and (found := self._reachable_meter()):
            meter, at_meter = found, State(found.name, state.wavelength_nm, state.level_dbm)
        else:
            self._path_loss_db[_setup(state)] = 0.0
            return
        self._reach(at_meter)
        if self._polarizer_deg is None:
            self._align_polarizer(meter.name)
            self._reach(at_meter)
        level_dbm = w_to_dbm(max(self._survey_reading_w(meter.name), 1e-15))
        loss_db = (self.expected_dbm or 0.0) - level_dbm
        if loss_db > MAX_PATH_LOSS_DB:
            raise DoubtfulReading(
                f"{meter.name} reads {level_dbm:.1f} dBm, {loss_db:.0f} dB less than is sent. "
                "Check the fibres and connectors."
            )
        self._path_loss_db[_setup(state)] = round(loss_db, 2)

    def _reachable_meter(self) -> Instrument | None:
        switch = self.bench.find(Switch)
        meters = [
            each
            for each in self.bench.instruments.values()
            if each.kind == "meter" and (not switch or each.name in switch.declared.ports)
        ]
        return min(meters, key=lambda each: each.name != "meter", default=None)

    def _align_polarizer(self, meter: str) -> None:
        """Three readings fix Malus's law, and with it the angle that passes most."""
        controller = self._controller
        if not (controller and controller.driver.setting("polarizer_deg")):
            return
        readings_w = []
        for angle_deg in (0.0, 45.0, 90.0):
            self._apply([(controller.name, "polarizer_deg", angle_deg)])
            readings_w.append(self._survey_reading_w(meter))
        along, diagonal, across = readings_w
        if along + across < 1e-3 * 10 ** (((self.expected_dbm or 0.0) - MAX_PATH_LOSS_DB) / 10):
            return  # no light: the survey says so, and a later one aligns
        doubled = math.atan2(2 * diagonal - along - across, along - across)
        self._polarizer_deg = round(math.degrees(doubled) / 2, 1)
        self._known.pop((controller.name, "polarization"), None)


def _setup(state: State) -> str:
    return state.hookup.setup if state.hookup else ""


def _port(switch: Instrument[Switch], state: State) -> int:
    if state.port is not None:
        return state.port
    if state.route not in switch.declared.ports:
        raise PlanError(
            f"the switch has no port for {state.route}. "
            f"Add it to [instruments.{switch.name}.ports] in the bench file."
        )
    return switch.declared.ports[state.route].port
