"""Chambers with a Watlow F4 controller, over Modbus RTU or through a Modbus TCP gateway."""

from typing import Literal

from drivers.errors import CommandRefused, DoubtfulReading, NeedsAttention, OutOfRange
from drivers.watlow import Watlow, WatlowOptions

_INPUT_ERROR, _OPERATION, _DECIMALS, _UNITS, _FIRST_EVENT = 101, 200, 606, 901, 2000
_TERMINATE, _PROFILE_TARGET = 1217, 4122
_TARGET_2, _SENSOR_2, _LOWEST_2, _UNITS_2, _NO_SENSOR, _PERCENT_RH = 319, 610, 612, 618, 4, 1


class F4Options(WatlowOptions):
    # A serial-to-Ethernet converter passes RTU frames on as they are; a gateway translates them.
    framing: Literal["rtu", "tcp"] = "rtu"
    """Give "tcp" if the controller stands behind a Modbus TCP gateway."""


class WatlowF4(Watlow):
    model = "watlow-f4"
    description = "Chamber with a Watlow F4 controller (Modbus RTU, or TCP by a gateway)"
    Options = F4Options
    dialects = ({}, {"framing": "tcp"})
    controller = "F4"
    measured, target, target_limits = 100, 300, (602, 603)
    event_words = (0, 1)

    @property
    def speaks_tcp(self) -> bool:
        return bool(self.options.framing == "tcp")

    def check_required(self) -> None:
        if self._counts_per_degree() < 10:
            raise NeedsAttention(
                f"{self.name}: it works in whole degrees. Give input 1 a decimal at its panel."
            )
        super().check_required()

    def in_fahrenheit(self) -> bool:
        return self.meaning(_UNITS, {0: True, 1: False})

    def read_degrees(self, register: int) -> float:
        per_degree = self._counts_per_degree()
        return self._signed(register) / per_degree

    def write_degrees(self, register: int, degrees: float) -> None:
        if not -0x8000 <= (counts := round(degrees * self._counts_per_degree())) < 0x8000:
            raise OutOfRange(f"{self.name}: {degrees:g}° does not fit its number of decimals.")
        self.write_registers(register, [counts & 0xFFFF])

    def event_register(self, event: int) -> int:
        return _FIRST_EVENT + 10 * (event - 1)

    def troubles(self) -> list[str]:
        return (
            [f"its sensor input has error {code}"] if (code := self.register(_INPUT_ERROR)) else []
        )

    def has_profile(self) -> bool:
        return self.meaning(_OPERATION, {0: False, 1: False, 2: True, 3: True})

    def end_profile(self) -> None:
        self.write_registers(_TERMINATE, [1])

    def setpoint_in_force_c(self) -> float:
        return self.read_celsius(_PROFILE_TARGET if self.has_profile() else self.target)

    def humidity_loop_is_on(self) -> bool:
        """A set point below its lower limit means off."""
        try:
            if self.register(_SENSOR_2) == _NO_SENSOR or self.register(_UNITS_2) != _PERCENT_RH:
                return False
        except CommandRefused:  # it has one channel
            return False
        return self._signed(_TARGET_2) >= self._signed(_LOWEST_2)

    def stop_humidity_loop(self) -> None:
        try:
            self.write_registers(_TARGET_2, [(self._signed(_LOWEST_2) - 1) & 0xFFFF])
        except CommandRefused as error:
            raise NeedsAttention(
                f"{self.name}: its humidity control is on. Switch it off at the panel, or give "
                "its `humidity_event` in the bench file."
            ) from error

    def _signed(self, register: int) -> int:
        return (self.register(register) ^ 0x8000) - 0x8000

    def _counts_per_degree(self) -> int:
        if (decimals := self.register(_DECIMALS)) > 3:
            raise DoubtfulReading(f"{self.name}: register {_DECIMALS} gives {decimals} decimals.")
        return int(10**decimals)
