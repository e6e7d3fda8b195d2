"""A chamber with a Watlow F4T controller, with data map 1."""

import struct
from collections.abc import Sequence

from simulators.modbus import BAD_ADDRESS, BAD_VALUE, Refusal
from simulators.watlow import WatlowController

_OFF, _ON, _AUTO, _MANUAL, _NONE = 62, 63, 10, 54, 61
_CELSIUS, _FAHRENHEIT = 15, 30
_EVENTS = range(16594, 16602, 2)


class F4T(WatlowController):
    models = ("watlow-f4t",)
    low_word_first = True
    limit_tripped = False
    _mode = _AUTO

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
            16568: 149 if self.profile_runs else _OFF,
            **{
                number: _ON if on else _OFF
                for number, on in zip(_EVENTS, self.events, strict=False)
            },
            **{1356 + 100 * index: _NONE for index in range(14)},
        }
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
            2810: chamber.setpoint_c,
        }.items():
            words = struct.unpack(">2H", struct.pack(">f", self.shown(value)))
            registers[number], registers[number + 1] = self._ordered(words)
        return registers

    def store(self, first: int, values: Sequence[int]) -> None:
        match first, len(values):
            case 2782, 2:
                self.set_target(struct.unpack(">f", struct.pack(">2H", *self._ordered(values)))[0])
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
