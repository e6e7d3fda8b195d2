"""Newport 1936-R power meter, or a 2936-R with its detector on the second channel."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from simulators.instrument import Client
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError, exponential

_AMPERES, _WATTS, _DBM = 0, 2, 6
_STEADY_MODES = (0, 1)  # the others show what varies, of which steady light has next to none
_OVER_RANGE, _HAS_DETECTOR = 1, 8


class Newport(ScpiInstrument):
    models = ("newport-1936",)
    no_error = '0,"No Error"'
    has_gpib = False
    reply_ending = "\r\n"
    reply_separator = ","
    relative_headers = False
    leftovers: ClassVar[Mapping[str, str]] = {
        "wavelength": "PM:CHAN {channel};PM:L 980",
        "correction": "PM:CHAN {channel};PM:CORR 1.05,0,0.98",
        "zero": "PM:CHAN {channel};PM:ZEROVAL 3E-7",
        "mode": "PM:MODE 3",
        "range": "PM:RAN 3",
        "unit": "PM:UNITS 6",
    }
    remembered: ClassVar[Mapping[str, tuple[str, Sequence[str], int]]] = {
        "ECHO": ("echo", ("OFF", "ON"), 1),
        "PM:AUTO": ("auto range", ("OFF", "ON"), 0),
        "PM:ATT": ("attenuator", ("OFF", "ON"), 0),
        "PM:MODE": ("mode", tuple("01234567"), 0),
        "PM:RANge": ("range", tuple("01234567"), 7),
        "PM:UNITs": ("unit", ("0", "", "2", "", "", "", "6"), _AMPERES),
    }

    def reset(self) -> None:
        super().reset()
        self._channel, self._wired = 1, self.part.declared.get("channel", 1)
        self.part.averaging_s = 0.0  # it measures all the time
        self._correction = (1.0, 0.0, 1.0)

    def handle(self, message: bytes, client: Client) -> bytes:
        echo = message + b"\r\n" if self.modes["echo"] and message else b""
        return echo + super().handle(message, client)

    def identify(self, _: Command) -> str:
        return f"NEWPORT {self._wired}936-R v1.2.3 08/04/15 SN{self.serial}"

    @on("ERR?", "ERRors?")
    def error_code(self, _: Command) -> int:
        return abs(self.errors.popleft().code) if self.errors else 0

    @on("ERRSTR?")
    def error_text(self, command: Command) -> str:
        return self.next_error(command).removeprefix("-")

    @on("PM:CHANnel")
    def choose_channel(self, command: Command) -> None:
        self._channel = round(command.number((1, self._wired)))

    @on("PM:CHANnel?")
    def channel(self, _: Command) -> int:
        return self._channel

    def _detector(self) -> Any:
        if self._channel != self._wired:
            raise ScpiError(-241, "Hardware missing")
        return self.part

    @on("PM:Lambda")
    def set_wavelength(self, command: Command) -> None:
        self._detector().wavelength_nm = float(round(command.number(self.part.range_nm)))

    @on("PM:Lambda?")
    def wavelength(self, _: Command) -> int:
        return round(float(self._detector().wavelength_nm))

    @on("PM:MIN:Lambda?")
    def shortest(self, _: Command) -> int:
        return round(float(self._detector().range_nm[0]))

    @on("PM:MAX:Lambda?")
    def longest(self, _: Command) -> int:
        return round(float(self._detector().range_nm[1]))

    @on("PM:ZEROSTOre")
    def store_zero(self, _: Command) -> None:
        self._detector().zero_w += self.part.measure_w() or 0.0  # light and all

    @on("PM:ZEROVALue")
    def set_zero(self, command: Command) -> None:
        self._detector().zero_w = command.number((-1, 1))

    @on("PM:ZEROVALue?")
    def zero(self, _: Command) -> str:
        return _shown(self._detector().zero_w)

    @on("PM:CORR")
    def correct(self, command: Command) -> None:
        self._detector()
        first, offset, second = (command.number((-1e9, 1e9), index=i) for i in range(3))
        self._correction = (first, offset, second)

    @on("PM:CORR?")
    def correction(self, _: Command) -> str:
        self._detector()
        return ",".join(map(_shown, self._correction))

    @on("PM:DETMODEL?")
    def detector_model(self, _: Command) -> str:
        self._detector()
        return "918D-IG-OD3R"

    @on("PM:DETSN?")
    def detector_serial(self, _: Command) -> str:
        self._detector()
        return f"{self.serial}D{self._wired}"

    def _reading(self) -> tuple[float, int]:
        """The value in the chosen unit, clipped if over range, and the status."""
        power_w, unit = self.part.measure_w(), self.modes["unit"]
        top_w = self.part.full_scale_w
        if not self.modes["auto range"]:
            top_w /= 10 ** (7 - self.modes["range"])
        elif power_w:
            full_w = self.part.range_w(power_w, top_w / 10 ** (7 - self.modes["range"]))
            self.modes["range"] = max(0, 7 - round(math.log10(top_w / full_w)))
        is_over = power_w is None or power_w > top_w
        power_w = top_w if is_over else power_w
        first, offset, second = self._correction
        power_w *= 1.0 if self.modes["mode"] in _STEADY_MODES else 1e-4
        power_w = (power_w * first + offset) * second
        value = {
            _AMPERES: power_w * self.part.responsivity(self.part.wavelength_nm),
            _WATTS: power_w,
            _DBM: 10 * math.log10(max(power_w, 1e-15) * 1e3),
        }[unit]
        return value, unit << 7 | self.modes["range"] << 4 | _HAS_DETECTOR | _OVER_RANGE * is_over

    @on("PM:Power?")
    def power(self, _: Command) -> str:
        self._detector()
        return _shown(self._reading()[0])

    @on("PM:PWS?")
    def powers_with_status(self, _: Command) -> str:
        channels = [self._reading() if number == self._wired else (0.0, 0x170) for number in (1, 2)]
        return " ".join(f"{_shown(value)} {status:X}" for value, status in channels)


def _shown(value: float) -> str:
    return exponential(value, decimals=6).removeprefix("+")
