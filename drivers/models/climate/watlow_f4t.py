"""Chambers with a Watlow F4T controller, over Modbus TCP or RTU, with data map 1."""

import struct
from collections.abc import Sequence

from pydantic import Field

from drivers.errors import DoubtfulReading
from drivers.watlow import Watlow, WatlowOptions

_MODE_ASKED, _MODE_IN_FORCE, _AUTO = 2730, 2814, 10
_UNITS_ON_ETHERNET, _UNITS_ON_SERIAL = 6730, 14080
_FIRST_EVENT, _PROFILE_STATE, _FIRST_ALARM, _ALARMS = 16594, 16568, 1356, 6
_LIMIT_STATE, _LIMIT_STATUS, _LIMIT_ERROR = 11250, 11264, 11288


class F4tOptions(WatlowOptions):
    run_event: int | None = Field(None, ge=1, le=4)
    limit_module: int | None = Field(None, ge=1, le=6)  # the slot of its limit controller


class WatlowF4T(Watlow):
    model = "watlow-f4t"
    description = "Chamber with a Watlow F4T controller (Modbus TCP or RTU)"
    Options = F4tOptions
    controller = "F4T"
    measured, target, target_limits = 2820, 2782, (2774, 2776)
    event_words = (62, 63)

    def in_fahrenheit(self) -> bool:
        register = _UNITS_ON_ETHERNET if self.speaks_tcp else _UNITS_ON_SERIAL
        return self.meaning(register, {15: False, 30: True})

    def read_degrees(self, register: int) -> float:
        step = self._word_order()
        return _float(self.registers(register, 2)[::step])

    def write_degrees(self, register: int, degrees: float) -> None:
        high_first = struct.unpack(">2H", struct.pack(">f", degrees))
        self.write_registers(register, high_first[:: self._word_order()])

    def event_register(self, event: int) -> int:
        return _FIRST_EVENT + 2 * (event - 1)

    def start(self, running: bool) -> None:
        if running:
            self.write_registers(_MODE_ASKED, [_AUTO])
        super().start(running)

    def is_running(self) -> bool:
        return self.register(_MODE_IN_FORCE) == _AUTO and super().is_running()

    def troubles(self) -> list[str]:
        found = [
            f"alarm {index + 1} is active"
            for index in range(_ALARMS)
            if self.register(_FIRST_ALARM + 100 * index) not in (61, 88, 12)
        ]
        if module := self.options.limit_module:
            state, status, error = (
                self.register(first + 60 * (module - 1))
                for first in (_LIMIT_STATE, _LIMIT_STATUS, _LIMIT_ERROR)
            )
            found += ["its limit has tripped"] * (state == 28 or status == 32 or error != 61)
        return found + ["a profile is in control"] * (self.register(_PROFILE_STATE) in (146, 149))

    def _word_order(self) -> int:
        """1 for the high word first, -1 for the low: whichever makes sense of limits and target.

        A set point written in the wrong order would read back as correct, and mean about 0°.
        """
        limits, target = self.registers(self.target_limits[0], 4), self.registers(self.target, 2)
        sensible = []
        for step in (-1, 1):
            low, aim, high = (_float(words[::step]) for words in (limits[:2], target, limits[2:]))
            are_degrees = all(each == 0 or 1e-3 < abs(each) < 1e5 for each in (low, aim, high))
            if are_degrees and low <= aim <= high and low < high:
                sensible.append(step)
        if len(sensible) != 1:
            raise DoubtfulReading(f"{self.name}: its set point and limits show no word order.")
        return sensible[0]


def _float(high_first: Sequence[int]) -> float:
    return float(struct.unpack(">f", struct.pack(">2H", *high_first))[0])
