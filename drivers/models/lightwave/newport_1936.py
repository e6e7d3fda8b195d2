"""Newport 1936-R and 2936-R power meters, on RS-232."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field

from drivers.driver import DriverOptions, Identity
from drivers.errors import CommandRefused, DoubtfulReading
from drivers.kinds import PowerMeter
from drivers.links.serial_port import SerialSettings
from drivers.scpi import ScpiDriver
from drivers.settings import Choice, Flag, Number

_OVER_RANGE, _SATURATED, _RANGING, _HAS_DETECTOR = 1, 2, 4, 8
_WATTS = 2
_DARK_W = 1e-6
_TRIES_WHILE_RANGING = 5


class NewportOptions(DriverOptions):
    channel: int = Field(1, ge=1, le=2)


class Newport1936(ScpiDriver, PowerMeter):
    model = "newport-1936"
    description = "Newport 1936-R or 2936-R power meter"
    identity_pattern = (
        r"(?s).*?NEWPORT[ ,]+(?P<model>[12]936\S*?)([ ,]+v?(?P<firmware>[\d.]+)|$)"
        r"(.*SN(?P<serial>\w+))?"
    )
    Options = NewportOptions
    serial_settings = SerialSettings(baud=38400)
    error_query = "ERR?"
    standing: ClassVar[Mapping[str, Any]] = {"power_unit": "W", "auto_range": True}
    # It cannot be triggered, so its running average is given this long to forget earlier light.
    reading_s = zero_s = 1.0

    wavelength_nm = Number(
        "PM:Lambda {value:.0f}",
        "PM:L?",
        tolerance=0.5,
        limit_queries=("PM:MIN:Lambda?", "PM:MAX:Lambda?"),
    )
    power_unit = Choice("PM:UNITS {value}", "PM:UNITS?", {"A": "0", "W": "2", "dBm": "6"})
    auto_range = Flag("PM:AUTO {value}", "PM:AUTO?")

    def terminators(self) -> tuple[str, str]:
        return "\r", "\n"

    def identify(self) -> Identity:
        self.link.unread()
        self.write("ECHO 0")  # its own echo is discarded while the identity is awaited
        return super().identify()

    def write(self, text: str, *, secret: bool = False) -> None:
        with self.link.lock:
            if text.startswith("PM:"):  # the other channel's driver may have chosen last
                super().write(f"PM:CHAN {self.options.channel}")
            super().write(text, secret=secret)

    def is_settled(self) -> bool:
        return True

    def state(self) -> dict[str, str]:
        return {"detector's attenuator": "on" if self.number("PM:ATT?") else "off"}

    def zero(self) -> None:
        if self.read_power_w() > _DARK_W:  # it would store any light as its zero
            raise CommandRefused(f"{self.name}: zeroing failed. Check that no light reaches it.")
        self.command("PM:ZEROSTO")

    def read_power_w(self) -> float:
        """PM:P? would give a clipped value as if it were good."""
        for _ in range(_TRIES_WHILE_RANGING):
            self.clock.sleep(self.reading_s)
            power, status = self._power_and_status()
            if not status & _RANGING:
                break
        doubts = {
            "over range": status & _OVER_RANGE,
            "saturated": status & _SATURATED,
            "still changing range": status & _RANGING,
            "no detector": not status & _HAS_DETECTOR,
            "not in watts": status >> 7 & 7 != _WATTS,
        }
        if found := [doubt for doubt, holds in doubts.items() if holds]:
            raise DoubtfulReading(f"{self.name}: PM:PWS? gave {power}: {', '.join(found)}.")
        return self.as_number(power, "PM:PWS?")

    def _power_and_status(self) -> tuple[str, int]:
        reply, first = self.query("PM:PWS?"), 2 * (self.options.channel - 1)
        fields = re.split(r"[, ]+", reply)[first : first + 2]
        if len(fields) < 2 or not re.fullmatch(r"[0-9A-Fa-f]+", fields[1]):
            raise DoubtfulReading(f"{self.name}: PM:PWS? gave {reply[:60]!r}, with no status.")
        return fields[0], int(fields[1], 16)
