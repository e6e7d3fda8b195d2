"""Thorlabs PM100 and PM400 consoles, with whichever power sensor is plugged in."""

import csv
from collections.abc import Callable

from drivers.driver import Identity
from drivers.errors import WrongInstrument
from drivers.kinds import RangingMeter
from drivers.scpi import ScpiDriver
from drivers.settings import Choice, Number, flag

_SAMPLES = 100  # 3 ms each on a PM100D, and 1 ms on a PM400
_POWER_AT_ANY_WAVELENGTH = 1 | 32  # the sensor's flags


class ThorlabsPm100(ScpiDriver, RangingMeter):
    model = "thorlabs-pm100"
    description = "Thorlabs PM100 or PM400 power meter"
    identity_pattern = r"Thorlabs,(?P<model>PM[14]0\w+),(?P<serial>[^,]*),(?P<firmware>.*)"
    reading_s = 0.3
    zero_s = 5.0

    wavelength_nm = Number(
        "SENS:CORR:WAV {value:.0f}",
        "SENS:CORR:WAV?",
        tolerance=0.5,
        limit_queries=("SENS:CORR:WAV? MIN", "SENS:CORR:WAV? MAX"),
    )
    power_unit = Choice("SENS:POW:UNIT {value}", "SENS:POW:UNIT?", {"W": "W", "dBm": "DBM"}).forced(
        "W"
    )
    relative = flag("SENS:POW:REF:STAT").forced(False)
    offset_db = (
        Number("SENS:CORR:LOSS:INP:MAGN {value:g}", "SENS:CORR:LOSS:INP:MAGN?")
        .forced(0.0)
        .recorded()
    )
    auto_range = flag("SENS:POW:RANG:AUTO").forced(True).recorded()
    fixed_range = Number("SENS:POW:RANG {value:.6E}", "SENS:POW:RANG?")
    samples = Number("SENS:AVER {value:.0f}", "SENS:AVER?").forced(_SAMPLES).recorded()

    def identify(self) -> Identity:
        """The sensor holds the calibration, so it is part of the identity."""
        console, reply = super().identify(), self.query("SYST:SENS:IDN?")
        fields = [field.strip() for field in next(csv.reader([reply]), [])]
        flags = int(fields[5]) if len(fields) == 6 and fields[5].isdecimal() else 0
        if flags & _POWER_AT_ANY_WAVELENGTH != _POWER_AT_ANY_WAVELENGTH:
            raise WrongInstrument(
                f"{self.name}: its sensor is {reply[:80]!r}. "
                "Plug in a power sensor whose wavelength can be set."
            )
        return Identity(
            f"{console.model}/{fields[0]}",
            f"{console.serial}/{fields[1]}",
            console.firmware,
            f"{console.text} with {reply}",
            also=[[console.model, console.serial], fields[:2]],
        )

    def is_settled(self) -> bool:
        return True  # a PM400 answers *OPC? with 1 whatever it is doing

    def zero(self) -> None:
        self.begin_zero()()

    def begin_zero(self) -> Callable[[], None]:
        self.command("SENS:CORR:COLL:ZERO")
        return self._finish_zero

    def _finish_zero(self) -> None:
        self.wait_until(lambda: not self.number("SENS:CORR:COLL:ZERO:STAT?"), "zeroing")
        self.check_errors("zeroing")  # a failure ends just as a success does

    def read_power_w(self) -> float:
        return self.number("MEAS:POW?", takes_s=self.reading_s)
