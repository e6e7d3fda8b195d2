"""The source's power and the attenuation that bring a level to a detector."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from procedures.control.course import Course
from procedures.control.state import State
from procedures.equipment.declarations import Laser
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.source_power import (
    BELOW_FULL_DB,
    HEADROOM_DB,
    max_input_dbm,
    safely_raised_dbm,
)
from procedures.errors import PlanError

INPUT_MARGIN_DB = 0.5  # kept below a detector's limit, since the losses vary with wavelength
MAX_PATH_LOSS_DB = 15.0  # beyond what the bench file tells
STRONGEST_DBM = 17.0  # a source is taken to give this, unless it or the bench file tells

_SPARE_DB = 2.0  # of the attenuator's range, for a path that seems to have gain
_NEAR_ENOUGH_DB = 3.0  # to a level that nothing can set


@dataclass(frozen=True)
class Survey:
    """The loss up to a meter. Until it is measured it counts as zero, so levels come out low."""

    loss_db: float = 0.0
    declared_db: float = 0.0  # the part of it that the bench file tells


@dataclass(frozen=True)
class Drive:
    power_dbm: float
    attenuation_db: float
    expected_dbm: float  # at the detector


@dataclass(frozen=True)
class Levels:
    bench: Bench
    highest_dbm: float  # in the plan
    limits: Callable[[Instrument, str], tuple[float, float]]
    greatest_dbm: Callable[[Instrument, float | None], float]
    _drives: dict[object, Drive] = field(default_factory=dict)  # a run asks for few, very often

    def drive(self, state: State, course: Course, survey: Survey) -> Drive:
        laser = course.source and course.source.as_a(Laser)
        most_dbm = self.greatest_dbm(laser, state.wavelength_nm) if laser else None
        key = (state, survey, most_dbm)
        if key not in self._drives:
            self._drives[key] = self._worked_out(state, course, survey)
        return self._drives[key]

    def _worked_out(self, state: State, course: Course, survey: Survey) -> Drive:
        assert course.source and state.level_dbm is not None
        source, level_dbm = course.source, state.level_dbm
        wanted_dbm = min(level_dbm, self._cap_dbm(state) - INPUT_MARGIN_DB) + survey.loss_db
        laser = source.as_a(Laser)
        own = [e[2] for e in state.settings if e[:2] == (source.name, "power_dbm")]
        if own:  # the procedure sets it, to test the laser at that power
            power_dbm = available_dbm = own[0]
        elif laser:
            power_dbm, available_dbm = self._laser_dbm(laser, course, level_dbm, wanted_dbm)
        else:
            power_dbm = available_dbm = self._fixed_dbm(state, course)
        self._refuse_out_of_reach(state, course, available_dbm)
        if laser and not own:
            power_dbm = min(power_dbm, self.greatest_dbm(laser, state.wavelength_nm))
        sent_dbm = min(wanted_dbm, power_dbm) if laser or course.attenuator else power_dbm
        # The detectors of one comparison share a setting, whatever their own ports lose.
        expected_dbm = sent_dbm - survey.loss_db - (course.loss_db - survey.declared_db)
        return Drive(power_dbm, round(max(0.0, power_dbm - sent_dbm), 2), expected_dbm)

    def _cap_dbm(self, state: State) -> float:
        """One cap for every detector that may take this level, so they compare like with like."""
        limits_dbm = (
            limit
            for each in self.bench.instruments.values()
            if (limit := max_input_dbm(each)) >= (state.level_dbm or 0.0)
            or each.name == state.route
            if each.name not in self.bench.light.monitors or each.name == state.route
        )
        return min(limits_dbm, default=math.inf)

    def _laser_dbm(
        self, laser: Instrument[Laser], course: Course, level_dbm: float, wanted_dbm: float
    ) -> tuple[float, float]:
        """Its power, and the most that it could give."""
        lowest_dbm, highest_dbm = self.limits(laser, "power_dbm")
        if course.loss_db and math.isinf(highest_dbm):
            highest_dbm = STRONGEST_DBM
        if not (attenuator := course.attenuator):
            return round(min(wanted_dbm, highest_dbm), 2), highest_dbm
        if (power_dbm := laser.declared.power_dbm) is None:
            enough_dbm = min(
                self.highest_dbm + HEADROOM_DB + self._most_loss_db(laser), highest_dbm
            )
            purest_dbm = min(
                safely_raised_dbm(self.bench, laser, attenuator),
                highest_dbm - BELOW_FULL_DB,
                level_dbm + self.limits(attenuator, "attenuation_db")[1] - _SPARE_DB,
            )
            power_dbm = max(lowest_dbm, enough_dbm, round(purest_dbm, 2))
        return power_dbm, power_dbm

    def _most_loss_db(self, source: Instrument) -> float:
        """Of any route from it, so that its power is the same for all."""
        light = self.bench.light
        if not light.is_declared and not any(map(light.loss_db, light.parts)):
            return 0.0
        routes = (light.find_route(source.name, name) for name in light.detectors)
        return round(max((light.loss_along_db(each) for each in routes if each), default=0.0), 2)

    def _fixed_dbm(self, state: State, course: Course) -> float:
        assert course.source and state.level_dbm is not None
        name, power_dbm = course.source.name, course.source.declared.power_dbm
        if course.attenuator:
            return STRONGEST_DBM if power_dbm is None else power_dbm
        unset = f"no attenuator stands between {name} and {state.route}"
        if power_dbm is None:
            raise PlanError(f"{unset}. Give its `power` in the bench file.")
        if (arriving_dbm := power_dbm - course.loss_db) > state.level_dbm + _NEAR_ENOUGH_DB:
            raise PlanError(
                f"{unset}, so the level is about {arriving_dbm:.0f} dBm, not "
                f"{state.level_dbm:g} dBm. Change the level, or add an attenuator."
            )
        return power_dbm

    def _refuse_out_of_reach(self, state: State, course: Course, available_dbm: float) -> None:
        assert course.source and state.level_dbm is not None
        if state.level_dbm <= available_dbm - course.loss_db + 1e-9:
            return
        name, light, ports = course.source.name, course.light, course.route.ports
        losses = [
            f"{db:.1f} dB in {part}"
            for part in course.route.names
            if (db := light.loss_db(part, ports.get(part)))
        ]
        reach = f"the {available_dbm:g} dBm that {name} gives"
        if losses:
            reach = (
                f"the {available_dbm - course.loss_db:.1f} dBm that can reach {state.route}: "
                f"{name} gives {available_dbm:g} dBm at most, less {' and '.join(losses)}"
            )
        raise PlanError(f"the level {state.level_dbm:g} dBm is above {reach}. Lower the level.")
