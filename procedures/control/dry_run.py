"""A dry run: checks every state against the limits, and lists prompts and duration."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drivers.driver import Driver
from drivers.kinds import Osa, Sensitivity
from drivers.settings import Number
from procedures.control.levels import Survey
from procedures.control.state import State, Target
from procedures.control.transitions import Transitions
from procedures.equipment.declarations import Chamber
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.source_power import max_input_dbm
from procedures.errors import PlanError
from sequencer.prompts import Prompt
from sequencer.steps import Step
from uncertainty.decibels import dbm_to_w

OPERATOR_S = 30.0  # allowed for each prompt


@dataclass
class Forecast:
    seconds: dict[str, float] = field(default_factory=dict)  # by step id
    prompts: dict[str, list[str]] = field(default_factory=dict)
    instruments: set[str] = field(default_factory=set)


def highest_level_dbm(steps: Sequence[Step[State, Any]]) -> float | None:
    levels = (state.level_dbm for step in steps for state in step.states)
    return max((level for level in levels if level is not None), default=None)


def reading_s(detector: Instrument, sensitivity: Sensitivity | None) -> float:
    if issubclass(detector.driver, Osa):
        return detector.driver.sweep_s[sensitivity or "normal"]
    return float(getattr(detector.driver, "reading_s", 0.0))


def forecast(
    bench: Bench, steps: Sequence[Step[State, Any]], drivers: Mapping[str, Driver] | None = None
) -> Forecast:
    """With connected `drivers`, the limits that the instruments report count too."""
    dry = _DryRun(bench, steps, drivers or {})
    outlook, by_id = Forecast(instruments=dry.touched), {step.id: step for step in steps}
    for step in steps:
        started_s, dry.asked = dry.elapsed_s, []
        try:
            for name in step.relies_on:
                if dry.has_expired(by_id[name]):
                    dry.take(by_id[name])
            dry.take(step)
        except PlanError as error:
            raise PlanError(f"{step.title}: {error}") from None
        outlook.seconds[step.id] = dry.elapsed_s - started_s
        outlook.prompts[step.id] = dry.asked
    outlook.instruments |= {
        name for name, each in bench.instruments.items() if each.kind == "ambient"
    }
    return outlook


class _DryRun(Transitions):
    def __init__(
        self, bench: Bench, steps: Sequence[Step[State, Any]], drivers: Mapping[str, Driver]
    ) -> None:
        super().__init__(bench, highest_level_dbm(steps), [step.states for step in steps])
        self._drivers = drivers
        self._values: dict[tuple[str, str], Any] = {}
        self._taken_at_s: dict[str, float] = {}
        self._uses: dict[str, int] = {}
        self._joint: Sequence[State] = ()  # of the step under way, if it is several devices'
        self.elapsed_s = 0.0
        self.asked: list[str] = []
        self.touched: set[str] = set()

    def has_expired(self, reference: Step[State, Any]) -> bool:
        age_s = self.elapsed_s - self._taken_at_s[reference.id]
        return not (
            reference.validity and reference.validity.holds(age_s, self._uses[reference.id])
        )

    def take(self, step: Step[State, Any]) -> None:
        self._enter(step.states)
        self._joint = step.states if step.joint else ()
        for state in step.states:
            self.go(state)
            monitor, read = (
                self._course(state).monitor,
                self.bench.instruments.get(state.route or ""),
            )
            is_bracketed = read and read.kind == "meter" and not read.driver.worked_by_hand
            for name in filter(None, (monitor if is_bracketed else None, state.route, monitor)):
                self._read(self.bench.instruments[name])
        for name in step.uses:
            self._touch(name, f"Work {name} by hand.")
        self.asked += step.asks
        self.elapsed_s += step.extra_s
        self._taken_at_s[step.id], self._uses[step.id] = self.elapsed_s, 0
        for name in step.relies_on:
            self._uses[name] += 1

    def _reach(self, state: State, survey: Survey | None = None) -> None:
        if state.route:
            _check_input(self.bench.instruments[state.route], state)
        super()._reach(state, survey)

    def _now(self) -> float:
        return self.elapsed_s

    def _warm_up(self, source: str, seconds: float) -> None:
        self.elapsed_s += seconds

    def _change(self, targets: Sequence[Target]) -> None:
        busy_s: dict[str, float] = defaultdict(float)
        for name, setting_name, value in targets:
            instrument = self.bench.instruments[name]
            setting = instrument.driver.setting(setting_name)
            if setting is None:
                raise PlanError(f"{name} ({instrument.driver.model}) cannot set {setting_name}.")
            objection = setting.objection(value, self._drivers.get(name))
            if objection := objection or _declared_objection(instrument, setting_name, value):
                raise PlanError(f"{name}: {objection}. Change the plan.")
            busy_s[name] += setting.seconds(self._values.get((name, setting_name)), value)
            self._values[name, setting_name] = value
            self._touch(name, f"Set the {setting.label} of {name} by hand.")
        self.elapsed_s += max(busy_s.values())

    def _ask(self, prompt: Prompt) -> str:
        self.asked.append(prompt.text)
        self.elapsed_s += OPERATOR_S
        return ""

    def _zero(self, meter: str) -> None:
        meters = self._zeroed_with(meter, self._joint)
        for name in meters:
            self._touch(name, f"Zero {name} by hand.")
        self._zeroed.update(meters)
        drivers = (self.bench.instruments[name].driver for name in meters)
        self.elapsed_s += max(getattr(each, "zero_s", 0.0) for each in drivers)

    def _survey_reading_w(self, meter: str) -> float:
        self._read(self.bench.instruments[meter])
        return dbm_to_w(self.expected_dbm or 0.0)

    def _limits(self, instrument: Instrument, setting: str) -> tuple[float, float]:
        number = instrument.driver.setting(setting)
        assert isinstance(number, Number)
        return number.limits_of(self._drivers.get(instrument.name))

    def _read(self, detector: Instrument) -> None:
        self._touch(detector.name, f"Type the reading of {detector.name}.")
        self.elapsed_s += reading_s(detector, self._values.get((detector.name, "sensitivity")))

    def _touch(self, name: str, if_by_hand: str) -> None:
        self.touched.add(name)
        if self.bench.instruments[name].driver.worked_by_hand:
            self._ask(Prompt(if_by_hand))


def _check_input(detector: Instrument, state: State) -> None:
    if state.level_dbm is not None and state.level_dbm > (limit_dbm := max_input_dbm(detector)):
        raise PlanError(
            f"the level {state.level_dbm:g} dBm is above the max_input of {detector.name}, "
            f"{limit_dbm:g} dBm. Lower the level."
        )
    low_nm, high_nm = getattr(detector.driver, "range_nm", (0, float("inf")))
    if state.wavelength_nm is not None and not low_nm <= state.wavelength_nm <= high_nm:
        raise PlanError(
            f"{detector.name}: wavelength {state.wavelength_nm:g} nm is outside "
            f"{low_nm:g} to {high_nm:g} nm. Change the plan."
        )


def _declared_objection(instrument: Instrument, setting: str, value: Any) -> str | None:
    chamber = instrument.as_a(Chamber) if setting == "setpoint_c" else None
    limits = chamber.declared.limits_c if chamber else None
    if limits and not limits[0] <= value <= limits[1]:
        return f"{value:g} °C is outside its limits, {limits[0]:g} to {limits[1]:g} °C"
    return None
