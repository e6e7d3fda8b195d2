"""Keysight N774x multiport power meters. Each port is a slot."""

from collections.abc import Mapping
from typing import Any, ClassVar

from drivers import keysight
from drivers.errors import CommandRefused, DoubtfulReading
from drivers.kinds import PowerMeter
from drivers.settings import Choice, Flag, Number

AVERAGING_S = 0.2


class KeysightN774x(keysight.Lightwave, PowerMeter):
    model = "keysight-n774x"
    description = "Keysight N774x power meter"
    identity_pattern = keysight.identity_of("N774")
    max_input_dbm = 10.0
    reading_s = AVERAGING_S
    zero_s = 5.0
    # With continuous triggering on, READ would only repeat the last value.
    standing: ClassVar[Mapping[str, Any]] = {
        "continuous": False,
        "power_unit": "W",
        "relative": False,
        "auto_range": True,
        "averaging_s": AVERAGING_S,
    }

    wavelength_nm = keysight.wavelength("SENS{slot}:POW:WAV", (800, 1700))
    power_unit = Choice(
        "SENS{slot}:POW:UNIT {value}", "SENS{slot}:POW:UNIT?", {"dBm": "0", "W": "1"}
    )
    relative = Flag("SENS{slot}:POW:REF:STAT {value}", "SENS{slot}:POW:REF:STAT?")
    auto_range = Flag("SENS{slot}:POW:RANG:AUTO {value}", "SENS{slot}:POW:RANG:AUTO?")
    continuous = Flag("INIT{slot}:CONT {value}", "INIT{slot}:CONT?")
    averaging_s = Number("SENS{slot}:POW:ATIM {value:g}S", "SENS{slot}:POW:ATIM?", tolerance=1e-6)

    def zero(self) -> None:
        header = f"SENS{self.options.slot}:CORR:COLL:ZERO"
        self.command(header)
        self.wait_until(self.is_settled, "zeroing", limit_s=200)
        if self.number(f"{header}?") != 0:
            raise CommandRefused(f"{self.name}: zeroing failed. Check that no light reaches it.")

    def read_power_w(self) -> float:
        query = f"READ{self.options.slot}:POW?"
        reply = self.query(query, takes_s=AVERAGING_S)
        if errors := self.queued_errors():
            raise DoubtfulReading(f"{self.name}: {query} gave error {'; '.join(errors)}.")
        return self.as_number(reply, query)
