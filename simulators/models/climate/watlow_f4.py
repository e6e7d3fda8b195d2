"""A chamber with a Watlow F4 controller."""

from collections.abc import Sequence

from simulators.modbus import BAD_ADDRESS, Refusal
from simulators.watlow import WatlowController

_EVENTS = range(2000, 2080, 10)


class F4(WatlowController):
    models = ("watlow-f4",)
    decimals = 1

    @property
    def speaks_rtu(self) -> bool:
        return bool(self.part.declared.get("framing") != "tcp")  # else a gateway stands before it

    def registers(self) -> dict[int, int]:
        chamber = self.part
        celsius = {100: chamber.measure_c(), 300: chamber.setpoint_c, 4122: chamber.in_force_c}
        celsius[602], celsius[603] = chamber.range_c
        return {
            **{
                number: round(self.shown(value) * 10**self.decimals) & 0xFFFF
                for number, value in celsius.items()
            },
            **dict(zip(_EVENTS, map(int, self.events), strict=True)),
            101: int(bool(chamber.alarms)),  # its alarm registers are not known
            200: 0 if chamber.profile_c is None else 3,
            104: round(10 * chamber.humidity_percent),
            319: 850 if self.humidity_loop else 0xFFFF,
            610: 2,
            612: 0,
            616: 1,
            618: 1,  # input 2 is a process signal, from 0.0 %RH
            606: self.decimals,
            901: int(not self.in_fahrenheit),
        }

    def store(self, first: int, values: Sequence[int]) -> None:
        for number, value in enumerate(values, start=first):
            if number == 300:
                self.set_target((value - (value >> 15 << 16)) / 10**self.decimals)
            elif number == 319:
                self.set_humidity_loop(value < 0x8000)
            elif (number, value) == (1217, 1):
                self.part.follow_profile(None)
            elif number == 901:
                self.in_fahrenheit = value == 0
            elif number in _EVENTS:
                self.set_event(_EVENTS.index(number), value, (0, 1))
            else:
                raise Refusal(BAD_ADDRESS)
