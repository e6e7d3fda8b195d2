"""Sends light to each detector by the same route as a run, and judges what it reads."""

from collections.abc import Callable, Sequence
from typing import Any

from fibrecal.selftest.examiner import Examiner
from fibrecal.selftest.exercises import USUAL_NM, within
from procedures.bench.bench import Bench, Instrument
from procedures.bench.navigator import Navigator
from procedures.bench.rig import LEVEL_SLACK_DB
from procedures.bench.source_power import max_input_dbm
from procedures.bench.state import State, Target
from sequencer.prompts import Prompt
from uncertainty.decibels import w_to_dbm

DETECTORS = ("meter", "wavemeter", "osa")
_USUAL_DBM = -10.0
_WAVEMETER_SLACK_NM = 0.2  # half of what air in place of vacuum would make
_OSA_SLACK_NM = 1.0


def level_dbm(bench: Bench) -> float:
    """Below every detector's limit."""
    return min([_USUAL_DBM, *(max_input_dbm(each) - 1 for each in bench.instruments.values())])


class Lighting(Navigator):
    def __init__(self, examiner: Examiner, ask: Callable[[Prompt], str]) -> None:
        # A self-test needs no pure light, so the laser gives no more than it must.
        super().__init__(examiner.bench.with_plain_lasers(), level_dbm(examiner.bench))
        self._examiner = examiner
        self._prompt = ask
        self._level_dbm = level_dbm(examiner.bench)
        laser = self.bench.need("laser").name
        self._wavelength_nm = within(USUAL_NM, examiner.require(laser, "limits", "wavelength_nm"))
        self._power_limits_dbm = examiner.require(laser, "limits", "power_dbm")

    def light(self, detector: Instrument | None) -> None:
        route = detector.name if detector else None
        settings: tuple[Target, ...] = ()
        if detector and detector.kind == "osa":
            settings = ((detector.name, "centre_nm", self._wavelength_nm),)
        self.go(State(route, self._wavelength_nm, self._level_dbm, settings=settings))
        if detector:
            readings: dict[str, tuple[str, Callable[[Any], str | None]]] = {
                "meter": ("read_power_w", self._doubt_power),
                "wavemeter": ("read_wavelength_nm", self._doubt_wavelength),
                "osa": ("sweep", self._doubt_sweep),
            }
            action, doubt = readings[detector.kind]
            self._examiner.attempt(detector.name, action, doubt=doubt)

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
            self._examiner.require(name, "set", setting, value)

    def _ask(self, prompt: Prompt) -> str:
        return self._prompt(prompt)

    def _zero(self, meter: str) -> None:
        self._examiner.require(meter, "zero")

    def _survey_reading_w(self, meter: str) -> float:
        return float(self._examiner.require(meter, "read_power_w"))

    def _limits(self, instrument: Instrument, setting: str) -> tuple[float, float]:
        low, high = self._power_limits_dbm if setting == "power_dbm" else (0.0, 0.0)
        return low, high
