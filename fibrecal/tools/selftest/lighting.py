"""Sends light to each detector by the same route as a run, and judges what it reads."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from fibrecal.tools.selftest.exercises import USUAL_NM, within
from fibrecal.tools.selftest.operations import Operations
from procedures.control.live_bench import LEVEL_SLACK_DB
from procedures.control.state import State, Target
from procedures.control.transitions import Transitions
from procedures.equipment.declarations import Source
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.light_path import End
from procedures.equipment.source_power import max_input_dbm
from sequencer.prompts import Prompt
from uncertainty.decibels import w_to_dbm

DETECTORS = ("meter", "wavemeter", "osa")
_USUAL_DBM = -10.0
_WAVEMETER_SLACK_NM = 0.2  # half of what air in place of vacuum would make
_OSA_SLACK_NM = 1.0


def level_dbm(bench: Bench) -> float:
    """Below every detector's limit."""
    return min([_USUAL_DBM, *(max_input_dbm(each) - 1 for each in bench.instruments.values())])


class Lighting(Transitions):
    def __init__(self, operations: Operations, ask: Callable[[Prompt], str]) -> None:
        # A self-test needs no pure light, so the laser gives no more than it must.
        super().__init__(operations.bench.with_plain_lasers(), level_dbm(operations.bench))
        self._operations = operations
        self._prompt = ask
        self._level_dbm = level_dbm(operations.bench)
        self._wavelength_nm = USUAL_NM
        self._power_limits_dbm: dict[str, Any] = {}
        self._tried: set[str] = set()

    def light(self, detector: Instrument | None) -> None:
        """With each source that reaches it and has not been tried, or else with the first."""
        light, route = self.bench.light, detector.name if detector else None
        joined = light.rejoined([light.usual] if light.usual else []).joins
        sources = [name for name in light.sources if End(name) in joined] or light.sources
        sources = [name for name in sources if light.find_route(name, route)] or sources[:1]
        for name in [name for name in sources if name not in self._tried] or sources[:1]:
            self._tried.add(name)
            self._light_with(self.bench.instruments[name], detector)

    def _light_with(self, source: Instrument, detector: Instrument | None) -> None:
        name, route = source.name, detector.name if detector else None
        if fixed := source.as_a(Source):
            self._wavelength_nm = fixed.declared.wavelength_nm[-1]
        else:
            declared_nm = getattr(source.declared, "range_nm", None) or (0.0, math.inf)
            own_nm = self._operations.require(name, "limits", "wavelength_nm")
            self._wavelength_nm = within(within(USUAL_NM, declared_nm), own_nm)
            self._power_limits_dbm[name] = self._operations.require(name, "limits", "power_dbm")
        nm, level = self._wavelength_nm, self._level_dbm
        if detector and self.bench.light.is_declared:
            level -= self.bench.light.loss_along_db(self.bench.light.route(name, route))
        settings: tuple[Target, ...] = ()
        if detector and detector.kind == "osa":
            settings = ((detector.name, "centre_nm", nm),)
        self.go(State(route, nm, level, settings=settings, source=name))
        if detector:
            readings: dict[str, tuple[str, Callable[[Any], str | None]]] = {
                "meter": ("read_power_w", self._doubt_power),
                "wavemeter": ("read_wavelength_nm", self._doubt_wavelength),
                "osa": ("sweep", self._doubt_sweep),
            }
            action, doubt = readings[detector.kind]
            self._operations.attempt(detector.name, action, doubt=doubt)

    def _doubt_level(self, read_dbm: float) -> str | None:
        sent_dbm = self._level_dbm if self.expected_dbm is None else self.expected_dbm
        if abs(read_dbm - sent_dbm) <= LEVEL_SLACK_DB:
            return None
        return f"It reads {read_dbm:.1f} dBm where {sent_dbm:.1f} dBm is sent. Check the fibres."

    def _doubt_power(self, power_w: Any) -> str | None:
        return self._doubt_level(w_to_dbm(max(power_w, 1e-18)))

    def _doubt_wavelength(self, read_nm: Any, slack_nm: float = _WAVEMETER_SLACK_NM) -> str | None:
        if abs(read_nm - self._wavelength_nm) <= slack_nm:
            return None
        return f"It reads {read_nm:.3f} nm where the laser is set to {self._wavelength_nm:g} nm."

    def _doubt_sweep(self, sweep: Any) -> str | None:
        level = self._doubt_level(sweep["peak_dbm"])
        return level or self._doubt_wavelength(sweep["peak_nm"], _OSA_SLACK_NM)

    def _change(self, targets: Sequence[Target]) -> None:
        for name, setting, value in targets:
            self._operations.require(name, "set", setting, value)

    def _ask(self, prompt: Prompt) -> str:
        return self._prompt(prompt)

    def _zero(self, meter: str) -> None:
        self._operations.require(meter, "zero")

    def _survey_reading_w(self, meter: str) -> float:
        return float(self._operations.require(meter, "read_power_w"))

    def _limits(self, instrument: Instrument, setting: str) -> tuple[float, float]:
        low, high = (
            self._power_limits_dbm[instrument.name] if setting == "power_dbm" else (0.0, 0.0)
        )
        return low, high
