"""A chamber with a Watlow F4T controller, with data map 1."""

import struct
from collections.abc import Sequence

from simulators.modbus import BAD_ADDRESS, BAD_VALUE, Refusal
from simulators.part import Travel
from simulators.watlow import WatlowController

_OFF, _ON, _AUTO, _MANUAL, _NONE = 62, 63, 10, 54, 61
_BOTH = 13
_CELSIUS, _FAHRENHEIT = 15, 30
_EVENTS = range(16594, 16602, 2)


class F4T(WatlowController):
    models = ("watlow-f4t",)
    low_word_first = True
    limit_tripped = False
    part_number = "F4T11EAA1E82AAA"  # with profiles, and two loops
    profile_state = 146  # while it has one: held; 149 is running, and 1783 waiting to start
    _mode = _AUTO
    _ramp_action = _OFF
    _ramp: Travel | None = None

    def leave_used(self) -> None:
        super().leave_used()
        self._ramp_action = _BOTH if self.part.hidden.was_left("ramping") else _OFF

    def set_target(self, degrees: float) -> None:
        ramp = Travel(self.clock, self._ramp.value if self._ramp else self.part.setpoint_c)
        super().set_target(degrees)
        ramp.go(self.part.setpoint_c, 0.0, 1 / 60)
        self._ramp = None if self._ramp_action == _OFF else ramp

    def is_powered(self) -> bool:
        return self._mode == _AUTO and super().is_powered()

    def registers(self) -> dict[int, int]:
        chamber = self.part
        own_unit, other_unit = (_FAHRENHEIT, _CELSIUS)[:: 1 if self.in_fahrenheit else -1]
        registers = {
            2730: self._mode,
            2814: self._mode,
            6730: other_unit if self.speaks_rtu else own_unit,  # each port has its own unit
            14080: own_unit if self.speaks_rtu else other_unit,
            16568: _OFF if chamber.profile_c is None else self.profile_state,
            2794: self._ramp_action,
            **dict.fromkeys((2890, 2974), _AUTO if self.humidity_loop else _OFF),
            **dict(enumerate(map(ord, self.part_number), start=16)),
            **{
                number: _ON if on else _OFF
                for number, on in zip(_EVENTS, self.events, strict=False)
            },
            **{1356 + 100 * index: _NONE for index in range(14)},
        }
        registers[12], registers[13] = self._ordered(divmod(70_000 + int(self.serial[3:]), 0x10000))
        is_ramping = self._ramp and self._ramp.moving and chamber.profile_c is None
        if chamber.alarms:
            registers[1356] = 7
        for shift in range(0, 360, 60):
            registers[11250 + shift] = registers[11288 + shift] = _NONE
            registers[11264 + shift] = 32 if self.limit_tripped else _NONE
        measured_c, (lowest_c, highest_c) = chamber.measure_c(), chamber.range_c
        celsius = {2774: lowest_c, 2776: highest_c, 2820: measured_c, 27586: measured_c}
        for number, value in {
            **celsius,
            2782: chamber.setpoint_c,
            2810: self._ramp.value if self._ramp and is_ramping else chamber.in_force_c,
        }.items():
            words = struct.unpack(">2H", struct.pack(">f", self.shown(value)))
            registers[number], registers[number + 1] = self._ordered(words)
        return registers

    def store(self, first: int, values: Sequence[int]) -> None:
        match first, len(values):
            case 2782, 2:
                self.set_target(struct.unpack(">f", struct.pack(">2H", *self._ordered(values)))[0])
            case 2794, 1 if values[0] in (_OFF, _BOTH, 85, 88):
                self._ramp_action, self._ramp = values[0], None
            case 2890, 1 if values[0] in (_OFF, _AUTO, _MANUAL):
                self.set_humidity_loop(values[0] != _OFF)
            case 16566, 1 if values[0] == 148:
                self.part.follow_profile(None)
            case 2730, 1:
                if values[0] not in (_OFF, _AUTO, _MANUAL):
                    raise Refusal(BAD_VALUE)
                self._mode = values[0]
                self.aim(self.part.setpoint_c)
            case number, 1 if number == (14080 if self.speaks_rtu else 6730):
                self.in_fahrenheit = values[0] == _FAHRENHEIT
            case number, 1 if number in _EVENTS:
                self.set_event(_EVENTS.index(number), values[0], (_OFF, _ON))
            case _:
                raise Refusal(BAD_ADDRESS)

    def _ordered(self, words: Sequence[int]) -> Sequence[int]:
        return words[::-1] if self.low_word_first else words
