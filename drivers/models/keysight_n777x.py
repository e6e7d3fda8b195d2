"""Keysight N777xC tunable lasers."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from drivers import keysight
from drivers.errors import DoubtfulReading, NeedsAttention
from drivers.kinds import Laser
from drivers.settings import Choice, Flag, Number, travel


class LaserOptions(keysight.SlotOptions):
    slot: int = Field(0, ge=0, le=17)


class KeysightN777x(keysight.Lightwave, Laser):
    model = "keysight-n777x"
    description = "Keysight N777xC tunable laser"
    identity_pattern = keysight.identity_of("N777")
    Options = LaserOptions
    standing: ClassVar[Mapping[str, Any]] = {"power_unit": "dBm"}

    wavelength_nm = keysight.wavelength("SOUR{slot}:WAV", (1240, 1650), travel(0.4, 50, 0))
    power_unit = Choice(
        "SOUR{slot}:POW:UNIT {value}", "SOUR{slot}:POW:UNIT?", {"dBm": "0", "W": "1"}
    )
    # The query gives the power reached, which may differ a little from the setting.
    power_dbm = Number(
        "SOUR{slot}:POW {value:.3f}DBM",
        "SOUR{slot}:POW?",
        tolerance=0.1,
        limit_queries=("SOUR{slot}:POW? MIN", "SOUR{slot}:POW? MAX"),
        seconds=0.2,
    )
    output = Flag("SOUR{slot}:POW:STAT {value}", "SOUR{slot}:POW:STAT?", seconds=1.0)

    def prepare(self) -> None:
        if self.number("LOCK?"):
            raise NeedsAttention(f"{self.name}: the laser is locked. Unlock it at its panel.")
        super().prepare()

    def verify(self, name: str) -> None:
        try:
            super().verify(name)
        except DoubtfulReading:
            # With no light there may be no power to report; it is confirmed again once lit.
            if name != "power_dbm" or self.output:
                raise
