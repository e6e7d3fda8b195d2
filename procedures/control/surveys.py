"""The losses that have been measured, and which of them serves a state."""

from dataclasses import dataclass, field
from typing import NamedTuple

from procedures.control.course import Course
from procedures.control.levels import Survey
from procedures.control.state import State

NEAR_NM = 5.0  # a loss holds this far from the wavelength at which it was measured


class Way(NamedTuple):
    """States that share one get the same setting for the same level."""

    setup: str
    supply: tuple[str, ...]
    devices: tuple[str, ...]
    declared_db: float


@dataclass
class Surveys:
    by_wavelength: bool  # on the usual chain with one source, one survey serves all wavelengths
    _measured: dict[Way, dict[float, Survey]] = field(default_factory=dict)
    _serving: dict[tuple[Way, float], Survey] = field(default_factory=dict)

    def find(self, state: State, course: Course, *, any_wavelength: bool = False) -> Survey | None:
        """Once a survey has served a wavelength it always will, so that no setting moves."""
        way, nm = key = self._key(state, course)
        if key not in self._serving and (measured := self._measured.get(way)):
            nearest_nm = min(measured, key=lambda each: abs(each - nm))
            if any_wavelength or abs(nearest_nm - nm) <= NEAR_NM:
                self._serving[key] = measured[nearest_nm]
        return self._serving.get(key)

    def keep(self, state: State, course: Course, survey: Survey) -> None:
        way, nm = key = self._key(state, course)
        self._serving[key] = self._measured.setdefault(way, {})[nm] = survey

    def _key(self, state: State, course: Course) -> tuple[Way, float]:
        # A hookup's readings are compared across steps, wherever its fibres lead.
        setup, declared_db = (state.hookup.setup, 0.0) if state.hookup else ("", course.loss_db)
        devices = tuple(name for name in state.through if name in course.light.parts)
        way = Way(setup, tuple(course.supply), devices, round(declared_db))
        return way, (state.wavelength_nm or 0.0) * self.by_wavelength
