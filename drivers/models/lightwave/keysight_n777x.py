"""Keysight N777xC tunable lasers."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from drivers import keysight
from drivers.errors import CommandRefused, NeedsAttention
from drivers.kinds import MonitoredLaser
from drivers.settings import Choice, Flag, Number, travel


class LaserOptions(keysight.SlotOptions):
    slot: int = Field(0, ge=0, le=17)


class KeysightN777x(keysight.Lightwave, MonitoredLaser):
    model = "keysight-n777x"
    description = "Keysight N777xC tunable laser"
    identity_pattern = keysight.identity_of("N777")
    Options = LaserOptions
    standing: ClassVar[Mapping[str, Any]] = {"power_unit": "dBm"}

    wavelength_nm = keysight.wavelength("SOUR{slot}:WAV", (1240, 1650), travel(0.4, 50, 0))
    power_unit = Choice(
        "SOUR{slot}:POW:UNIT {value}", "SOUR{slot}:POW:UNIT?", {"dBm": "0", "W": "1"}
    )

    def _power_range(self) -> tuple[float, float]:
        """Limits are asked for before the unit has been set, so they may come in watts."""
        low, high = (self.number(f"SOUR{self.options.slot}:POW? {end}") for end in ("MIN", "MAX"))
        if self.power_unit == "W":
            low, high = (round(10 * math.log10(max(w, 1e-15) * 1e3), 3) for w in (low, high))
        return low, high

    # The query gives the power reached, which may differ a little from the setting.
    power_dbm = Number(
        "SOUR{slot}:POW {value:.3f}DBM",
        "SOUR{slot}:POW?",
        tolerance=0.1,
        limit_queries=_power_range,
        seconds=0.2,
    )

    def _switch(self, on: bool) -> None:
        try:
            self.command(f"SOUR{self.options.slot}:POW:STAT {on:d}")
        except CommandRefused as error:
            if on:
                raise NeedsAttention(f"{error} Check its lock and its interlock.") from error
            raise

    output = Flag(_switch, "SOUR{slot}:POW:STAT?", seconds=1.0)

    def prepare(self) -> None:
        if self.number("LOCK?"):
            raise NeedsAttention(f"{self.name}: the laser is locked. Unlock it at its panel.")
        super().prepare()
