"""Chambers with a Watlow F4T controller, over Modbus TCP or RTU, with data map 1."""

import struct
from collections.abc import Sequence
from dataclasses import replace

from pydantic import Field

from drivers.driver import Identity
from drivers.errors import DoubtfulReading, SettingNotTaken, WrongInstrument
from drivers.settings import Setting
from drivers.watlow import Watlow, WatlowOptions

_MODE_ASKED, _MODE_IN_FORCE, _AUTO = 2730, 2814, 10
_UNITS_ON_ETHERNET, _UNITS_ON_SERIAL = 6730, 14080
_FIRST_EVENT, _PROFILE_STATE, _FIRST_ALARM, _ALARMS = 16594, 16568, 1356, 6
_LIMIT_STATE, _LIMIT_STATUS, _LIMIT_ERROR = 11250, 11264, 11288
_SERIAL, _PART_NUMBER, _TARGET_IN_FORCE, _NEXT_LOOP, _OFF, _MANUAL = 12, 16, 2810, 160, 62, 54
_PROFILE_ACTION, _TERMINATE, _PROFILE_STATES = 16566, 148, (146, 149, 1783)
_RAMP, _RAMPS = 2794, {62: "off", 88: "at start-up", 85: "on a new set point", 13: "always"}
# The twelfth character of its part number says which loops it has.
_LOOPS_AT, _SEVERAL_LOOPS, _CASCADES = slice(11, 12), {*"234"}, {*"6789ABC"}


class F4tOptions(WatlowOptions):
    run_event: int | None = Field(None, ge=1, le=4)
    humidity_event: int | None = Field(None, ge=1, le=4)
    limit_module: int | None = Field(None, ge=1, le=6)
    """The slot of the limit controller, if that is to be watched."""


class WatlowF4T(Watlow):
    model = "watlow-f4t"
    description = "Chamber with a Watlow F4T controller (Modbus TCP or RTU)"
    Options = F4tOptions
    controller = "F4T"
    measured, target, target_limits = 2820, 2782, (2774, 2776)
    event_words = (62, 63)
    _part_number = ""

    def identify(self) -> Identity:
        """`serial` stays empty: the chamber's own, which its certificate names, is another."""
        identity = super().identify()
        part = "".join(chr(code) for code in self.registers(_PART_NUMBER, 15) if 32 < code < 127)
        if part[_LOOPS_AT] in _CASCADES:
            raise WrongInstrument(
                f"{self.name}: {part} has cascade control, which is not supported."
            )
        high, low = self.registers(_SERIAL, 2)[:: self._word_order()]
        self._part_number, serial = part, str(high << 16 | low)
        place = f"controller {part} {serial}"
        return replace(
            identity, text=f"{identity.text} {place}", place=place, also=((part, serial),)
        )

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
        return found

    def has_profile(self) -> bool:
        return self.register(_PROFILE_STATE) in _PROFILE_STATES

    def end_profile(self) -> None:
        self.write_registers(_PROFILE_ACTION, [_TERMINATE])

    def setpoint_in_force_c(self) -> float:
        if (mode := self.register(_MODE_IN_FORCE)) == _MANUAL:
            raise SettingNotTaken(f"{self.name}: it is in manual mode, and heeds no set point.")
        return self.read_celsius(self.target if mode == _OFF else _TARGET_IN_FORCE)

    def humidity_loop_is_on(self) -> bool:
        if self._part_number[_LOOPS_AT] not in _SEVERAL_LOOPS:
            return False
        return self.meaning(_MODE_ASKED + _NEXT_LOOP, {_OFF: False, _AUTO: True, _MANUAL: True})

    def stop_humidity_loop(self) -> None:
        self.write_registers(_MODE_ASKED + _NEXT_LOOP, [_OFF])

    def _ramping(self) -> str:
        if (code := self.register(_RAMP)) not in _RAMPS:
            raise DoubtfulReading(f"{self.name}: register {_RAMP} holds an unknown {code}.")
        return _RAMPS[code]

    def _ramp(self, when: str) -> None:
        self.write_registers(_RAMP, [code for code, word in _RAMPS.items() if word == when])

    ramping = Setting[str](_ramp, _ramping).forced("off")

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
