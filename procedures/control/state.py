"""How the bench must stand for a reading."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from drivers.kinds import Polarization
from procedures.equipment.light_path import Join
from sequencer.prompts import Prompt

Target = tuple[str, str, Any]  # instrument, setting, value


@dataclass(frozen=True)
class Hookup:
    """A change to the fibres that only the operator can make. It is made in the dark."""

    prompt: Prompt
    # The level is found once for each set-up, at its first hookup, and then left alone.
    setup: str = ""
    joins: tuple[Join, ...] = ()  # what it changes in the light path
    has_one_supply: bool = True  # its steps share a reference, so no source's fibre may be moved


@dataclass(frozen=True)
class State:
    route: str | None = None  # the detector that the light goes to
    wavelength_nm: float | None = None  # the laser, the attenuator and a routed meter follow it
    level_dbm: float | None = None  # at the detector; None keeps the laser off
    polarization: Polarization = (0.0, 0.0)
    temperature_c: float | None = None  # the chamber's set point; a step waits for it itself
    port: int | None = None  # of the switch, if not the route's own
    hookup: Hookup | None = None  # None is the standing set-up
    coherence_control: bool = False  # a broader line does no harm, so a laser that can gives one
    settings: tuple[Target, ...] = ()  # anything else, such as the OSA's span
    source: str | None = None  # by default the one that gives the wavelength
    # Devices that the light passes and that `settings` alone sets, such as an attenuator under
    # test. The operator puts in those that stand in no path, just before the detector. The level
    # is that without them, unless a hookup puts them in.
    through: tuple[str, ...] = ()

    def lies_between(self, states: Iterable["State"]) -> bool:
        """Whether its level is between those of two that are otherwise like it."""
        alike = (each for each in states if replace(each, level_dbm=self.level_dbm) == self)
        levels = [each.level_dbm for each in alike if each.level_dbm is not None]
        return (
            self.level_dbm is not None
            and bool(levels)
            and min(levels) <= self.level_dbm <= max(levels)
        )
