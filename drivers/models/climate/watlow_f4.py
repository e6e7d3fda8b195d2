"""Chambers with a Watlow F4 controller, over Modbus RTU."""

from drivers.errors import DoubtfulReading, NeedsAttention, OutOfRange
from drivers.watlow import Watlow, WatlowOptions

_INPUT_ERROR, _OPERATION, _DECIMALS, _UNITS, _FIRST_EVENT = 101, 200, 606, 901, 2000


class WatlowF4(Watlow):
    model = "watlow-f4"
    description = "Chamber with a Watlow F4 controller (Modbus RTU)"
    Options = WatlowOptions
    controller = "F4"
    measured, target, target_limits = 100, 300, (602, 603)
    event_words = (0, 1)

    @property
    def speaks_tcp(self) -> bool:
        return False  # a serial-to-Ethernet converter passes RTU frames on as they are

    def prepare(self) -> None:
        if self._counts_per_degree() < 10:
            raise NeedsAttention(
                f"{self.name}: it works in whole degrees. Give input 1 a decimal at its panel."
            )

    def in_fahrenheit(self) -> bool:
        return self.meaning(_UNITS, {0: True, 1: False})

    def read_degrees(self, register: int) -> float:
        per_degree, counts = self._counts_per_degree(), self.register(register)
        return (counts - 0x10000 if counts & 0x8000 else counts) / per_degree

    def write_degrees(self, register: int, degrees: float) -> None:
        if not -0x8000 <= (counts := round(degrees * self._counts_per_degree())) < 0x8000:
            raise OutOfRange(f"{self.name}: {degrees:g}° does not fit its number of decimals.")
        self.write_registers(register, [counts & 0xFFFF])

    def event_register(self, event: int) -> int:
        return _FIRST_EVENT + 10 * (event - 1)

    def troubles(self) -> list[str]:
        found = (
            [f"its sensor input has error {code}"] if (code := self.register(_INPUT_ERROR)) else []
        )
        return found + ["a profile is in control"] * (self.register(_OPERATION) in (2, 3))

    def _counts_per_degree(self) -> int:
        if (decimals := self.register(_DECIMALS)) > 3:
            raise DoubtfulReading(f"{self.name}: register {_DECIMALS} gives {decimals} decimals.")
        return int(10**decimals)
