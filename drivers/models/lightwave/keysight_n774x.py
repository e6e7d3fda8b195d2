"""Keysight N774x multiport power meters, and the meters in an N775x. Each port is a slot."""

from collections.abc import Mapping
from typing import Any, ClassVar

from drivers import keysight
from drivers.driver import Setup
from drivers.errors import CommandRefused, DoubtfulReading
from drivers.kinds import PowerMeter
from drivers.settings import Choice, Flag, Number

AVERAGING_S = 0.2


def _flag(header: str) -> Flag:
    return Flag(header + " {value}", header + "?")


class KeysightN774x(keysight.Lightwave, PowerMeter):
    model = "keysight-n774x"
    description = "Keysight N774x or N775x power meter"
    identity_pattern = keysight.identity_of("N77[45]")
    max_input_dbm = 10.0
    reading_s = AVERAGING_S
    zero_s = 5.0
    # With continuous triggering on, READ would only repeat the last value.
    standing: ClassVar[Mapping[str, Any]] = {
        "continuous": False,
        "power_unit": "W",
        "relative": False,
        "offset_db": 0.0,
        "auto_range": True,
        "averaging_s": AVERAGING_S,
    }

    wavelength_nm = keysight.wavelength("SENS{own}:POW:WAV", (400, 1800))
    power_unit = Choice("SENS{own}:POW:UNIT {value}", "SENS{own}:POW:UNIT?", {"dBm": "0", "W": "1"})
    relative = _flag("SENS{own}:POW:REF:STAT")
    offset_db = Number("SENS{own}:CORR {value:g}DB", "SENS{own}:CORR?")
    auto_range = _flag("SENS{master}:POW:RANG:AUTO")
    continuous = _flag("INIT{master}:CONT")
    averaging_s = Number(
        "SENS{master}:POW:ATIM {value:g}S", "SENS{master}:POW:ATIM?", tolerance=1e-6
    )

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.fields["own"], self.fields["master"] = self.channels()

    def channels(self) -> tuple[str, str]:
        """How commands name this input, and the one that zeroes, averages and triggers for it."""
        return str(self.options.slot), str(self.options.slot)

    def zero(self) -> None:
        header = "SENS{master}:CORR:COLL:ZERO".format(**self.fields)
        self.command(header)
        self.wait_until(self.is_settled, "zeroing", limit_s=200)
        if self.number(f"{header}?") != 0:
            raise CommandRefused(f"{self.name}: zeroing failed. Check that no light reaches it.")

    def read_power_w(self) -> float:
        own, master = self.channels()
        with self.link.lock:
            reply = self.query(query := f"READ{master}:POW?", takes_s=AVERAGING_S)
            if own != master:  # READ has triggered both, and its errors are the other input's
                self.clear_errors()
                reply = self.query(query := f"FETC{own}:POW?")
            if errors := self.queued_errors():
                raise DoubtfulReading(f"{self.name}: {query} gave error {'; '.join(errors)}.")
        return self.as_number(reply, query)
