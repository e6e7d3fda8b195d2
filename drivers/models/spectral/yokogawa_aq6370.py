"""Yokogawa AQ6370 series optical spectrum analyzers."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

from pydantic import Field

from drivers.driver import DriverOptions
from drivers.errors import LinkError, WrongInstrument
from drivers.kinds import Sensitivity, Sweep
from drivers.scpi import ScpiDriver
from drivers.settings import Choice, Flag, Number
from drivers.sweeping import RemoteOsa, length


class LoginOptions(DriverOptions):
    user: str = Field("anonymous", pattern=r"^[ !#-~]{1,32}$")
    password: str = Field("", pattern=r"^[ -~]{0,32}$", repr=False)


class YokogawaAq6370(ScpiDriver, RemoteOsa):
    model = "yokogawa-aq6370"
    description = "Yokogawa AQ6370 series optical spectrum analyzer"
    identity_pattern = r"YOKOGAWA,(?P<model>AQ637\w+),(?P<serial>[^,]*),(?P<firmware>.*)"
    Options = LoginOptions
    default_timeout_s = 35.0  # its automatic zeroing can stall the link for 30 s
    error_query = ":SYST:ERR?"
    standing: ClassVar[Mapping[str, Any]] = {
        "frequency_axis": False,
        "medium": "vacuum",
        "scale": "log",
        "level_unit": "dBm",
        "trace_mode": "write",
        "sweep_mode": "single",
    }

    centre_nm = length(":SENS:WAV:CENT", tolerance=1e-3, limits=(350, 2400))
    span_nm = length(":SENS:WAV:SPAN", tolerance=0.05, limits=(0.1, 1200))
    resolution_nm = length(":SENS:BAND:RES", steps=(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10))
    points = Number(":SENS:SWE:POIN {value:.0f}", ":SENS:SWE:POIN?", limits=(101, 50001))
    sensitivity = Choice[Sensitivity](
        ":SENS:SENS {value}",
        ":SENS:SENS?",
        {"normal": ("MID", "2"), "high": ("HIGH1", "3"), "highest": ("HIGH2", "4")},
    )
    medium = Choice(
        ":SENS:CORR:RVEL:MED {value}",
        ":SENS:CORR:RVEL:MED?",
        {"air": ("AIR", "0"), "vacuum": ("VAC", "1")},
    )
    frequency_axis = Flag(":UNIT:X {value}", ":UNIT:X?")
    scale = Choice(
        ":DISP:TRAC:Y1:SCAL:SPAC {value}",
        ":DISP:TRAC:Y1:SCAL:SPAC?",
        {"log": ("LOG", "0"), "linear": ("LIN", "1")},
    )
    level_unit = Choice(
        ":DISP:TRAC:Y1:SCAL:UNIT {value}", ":DISP:TRAC:Y1:SCAL:UNIT?", {"dBm": ("DBM", "0")}
    )
    # A fixed or averaged trace A would hand back old light as new.
    trace_mode = Choice(":TRAC:ATTR:TRA {value}", ":TRAC:ATTR:TRA?", {"write": ("WRIT", "0")})
    sweep_mode = Choice(":INIT:SMOD {value}", ":INIT:SMOD?", {"single": "1", "repeat": "2"})

    def terminators(self) -> tuple[str, str]:
        return "\r\n", "\n"

    def greet(self) -> None:
        if self.link.transport == "socket":
            self._log_in()

    def _log_in(self) -> None:
        # Anything else at this address stays silent, so the wait is kept short.
        self.write(f'OPEN "{self.options.user}"')
        reply = self.read_line("the login", min(self.timeout_s, 5.0))
        if not reply.upper().startswith("AUTHENTICATE"):
            raise WrongInstrument(
                f"{self.name}: the instrument at {self.link.address} answers the login with "
                f"{reply[:80]!r}, so it is not a {self.model}. Check its address and model."
            )
        self.write(self.options.password, secret=True)
        try:
            reply = self.read_line("the login")
        except LinkError as error:
            raise LinkError(f"{error} Check its user and password.") from error
        if reply.upper() != "READY":
            raise LinkError(f"{self.name}: the login gave {reply[:60]!r}, not READY.")

    def prepare(self) -> None:
        self.write("CFORM1")  # leaves AQ6317 mode; a harmless error if not in it
        self.write("*CLS")
        self.command(":ABOR")
        super().prepare()
        self.command(":FORM:DATA REAL,64")  # 32 bits would lose wavelength digits

    def is_settled(self) -> bool:
        return True

    def state(self) -> dict[str, str]:
        return {
            "wavelength shift": f"{self.number(':SENS:CORR:WAV:SHIF?') * 1e9:g} nm",
            "level shift": f"{self.number(':SENS:CORR:LEV:SHIF?'):g} dB",
            "resolution correction": "on" if self.number(":SENS:SETT:CORR?") else "off",
        }

    def close(self) -> None:
        if self.link.is_open and self.link.transport == "socket":
            with suppress(LinkError):
                self.write("CLOSE")
        super().close()

    def take_sweep(self) -> Sweep:
        self.write("*CLS")  # so that an earlier sweep's event cannot end the wait
        self.command(":INIT")
        self.wait_for_sweep(lambda: bool(int(self.number(":STAT:OPER:EVEN?")) & 1))
        wavelengths_m, levels_dbm = (self.doubles(f":TRAC:{axis}? TRA", "<") for axis in "XY")
        self.check_errors("its sweep")
        return Sweep(wavelengths_m * 1e9, levels_dbm)
