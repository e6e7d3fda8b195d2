"""Yokogawa AQ6370D optical spectrum analyzer, with its LAN login."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from simulators import spectra
from simulators.instrument import Client, HangUp
from simulators.scpi import on
from simulators.scpi_syntax import DECIBELS, METRES, Command, ScpiError, block, exponential, within

# In the order of their codes: the noise floor in dBm, and the seconds that a sweep takes.
_SENSITIVITIES = {
    "NHLD": (-55, 0.2),
    "NAUT": (-62, 0.4),
    "MID": (-70, 1.0),
    "HIGH1": (-80, 4.0),
    "HIGH2": (-88, 15.0),
    "HIGH3": (-93, 60.0),
    "NORMal": (-65, 0.5),
}
_Y_SCALE = ":DISPlay[:WINDow]:TRACe:Y1[:SCALe]"
_FLOOR_DBM = -210.0


class Aq6370(spectra.ScpiAnalyzer):
    models = ("yokogawa-aq6370",)
    identity = "YOKOGAWA,AQ6370D,{serial},02.08"
    no_error = "0"
    reply_ending = "\r\n"
    single_client = True
    resolutions_nm = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
    point_range = (101, 50001)
    remembered: ClassVar[Mapping[str, tuple[str, Sequence[str], int]]] = {
        ":UNIT:X": ("frequency", ("WAVelength", "FREQuency"), 0),
        ":INITiate:SMODe": ("sweep", ("", "SINGle", "REPeat", "AUTO", "SEGMent"), 2),
        f"{_Y_SCALE}:SPACing": ("linear", ("LOGarithmic", "LINear"), 0),
        f"{_Y_SCALE}:UNIT": ("unit", ("DBM", "W", "DBM/NM", "W/NM"), 0),
        ":TRACe:ATTRibute[:TRA]": ("trace", ("WRITe", "FIX", "MAX", "MIN", "RAVG", "CALC"), 0),
        ":SENSe:SWEep:POINts:AUTO": ("auto points", ("OFF", "ON"), 1),
        ":SENSe:SETTing:CORRection": ("resolution correction", ("OFF", "ON"), 0),
        ":CALCulate:CATegory": ("analysis", ("SWTHresh",), 0),
    }

    def reset(self) -> None:
        super().reset()
        self._format = "ASCII"
        self._sweep_unreported = False
        self._reference_dbm, self._threshold_db = -10.0, 3.0
        self._marker: tuple[float, float] | None = None
        self._analysis: tuple[float, float] | None = None
        self._choose_sensitivity(1)

    def respond(self, line: str, client: Client) -> str | None:
        if self.on_serial_line or client.on_bus or client.memory.get("logged in"):
            if line.upper() == "CLOSE":
                raise HangUp
            return super().respond(line, client)
        if not (user := re.fullmatch(r'OPEN "(.*)"', line, re.IGNORECASE)):
            raise HangUp
        client.memory["user"] = user[1]
        return "AUTHENTICATE CRAM-MD5."

    def handle(self, message: bytes, client: Client) -> bytes:
        if "user" not in client.memory:
            return super().handle(message, client)
        user, declared = client.memory.pop("user"), self.part.declared
        account = declared.get("user"), declared.get("password")
        if user != "anonymous" and (user, message.decode("latin-1")) != account:
            raise HangUp
        client.memory["logged in"] = True
        return b"READY\r\n"

    def report(self, error: ScpiError) -> None:
        self.errors.clear()  # only the latest is kept
        super().report(error)

    def describe(self, error: ScpiError) -> str:
        return str(error.code)

    def clear_status(self, command: Command) -> None:
        super().clear_status(command)
        self._sweep_unreported = self.is_busy()

    def set_points(self, command: Command) -> None:
        super().set_points(command)
        self.modes["auto points"] = 0

    @on(":SENSe:SWEep:STEP")
    def set_step(self, command: Command) -> None:
        step_nm = command.number((1e-12, 1e-6), METRES) * 1e9
        self.part.points = round(within(self.part.span_nm / step_nm + 1, self.point_range))
        self.modes["auto points"] = 0

    @on(f"{_Y_SCALE}:RLEVel")
    def set_reference_level(self, command: Command) -> None:
        self._reference_dbm = command.level_dbm((-90, 30), "DBM")

    @on(f"{_Y_SCALE}:RLEVel?")
    def reference_level(self, _: Command) -> str:
        return exponential(self._reference_dbm)

    def _choose_sensitivity(self, code: int) -> None:
        self._sensitivity = code
        self.part.noise_floor_dbm, self.part.sweep_s = list(_SENSITIVITIES.values())[code]

    @on(":SENSe:SENSe")
    def set_sensitivity(self, command: Command) -> None:
        self._choose_sensitivity(command.choice(list(_SENSITIVITIES)))

    @on(":SENSe:SENSe?")
    def sensitivity(self, _: Command) -> int:
        return self._sensitivity

    @on(":SENSe:CORRection:RVELocity:MEDium?")
    def medium(self, _: Command) -> int:
        return int(not self.part.in_air)

    @on(":SENSe:CORRection:WAVelength:SHIFt?", ":SENSe:CORRection:LEVel:SHIFt?")
    def user_shift(self, _: Command) -> str:
        return exponential(0.0)

    @on(":INITiate[:IMMediate]")
    def sweep(self, _: Command) -> None:
        if self.modes["trace"] == 0:
            self.part.start_sweep()
        self._sweep_unreported = True

    @on(":ABORt")
    def abort(self, _: Command) -> None:
        self.part.abort()

    @on(":STATus:OPERation[:EVENt]?")
    def operation_event(self, _: Command) -> int:
        finished = self._sweep_unreported and not self.is_busy()
        self._sweep_unreported &= not finished
        return int(finished)

    @on(":STATus:OPERation:CONDition?")
    def operation_condition(self, _: Command) -> int:
        return int(not self.is_busy())

    @on(":FORMat[:DATA]")
    def set_format(self, command: Command) -> None:
        is_real = command.choice(("ASCii", "REAL"))
        bits = command.text(1) if len(command.arguments) > 1 else "64"
        self._format = f"REAL,{bits}" if is_real else "ASCII"

    @on(":FORMat[:DATA]?")
    def data_format(self, _: Command) -> str:
        return self._format

    @on(":CALCulate:MARKer:MAXimum")
    def find_peak(self, _: Command) -> None:
        self._marker = spectra.peak(self.part)

    @on(":CALCulate:MARKer:X?")
    def marker_wavelength(self, _: Command) -> str:
        return exponential(_found(self._marker)[0] * 1e-9)

    @on(":CALCulate:MARKer:Y?")
    def marker_level(self, _: Command) -> str:
        return exponential(_found(self._marker)[1])

    @on(":CALCulate:PARameter[:CATegory]:SWTHresh:TH")
    def set_threshold(self, command: Command) -> None:
        self._threshold_db = command.number((0.01, 50), DECIBELS)

    @on(":CALCulate[:IMMediate]")
    def analyse(self, _: Command) -> None:
        self._analysis = spectra.width(self.part, self._threshold_db)

    @on(":CALCulate:DATA?")
    def analysis(self, _: Command) -> str:
        return ",".join(exponential(nm * 1e-9) for nm in _found(self._analysis)) + ",1"

    @on(":TRACe[:DATA]:SNUMber?")
    def sample_count(self, command: Command) -> int:
        return len(self.part.trace()[0]) if command.text() == "TRA" else 0

    @on(":TRACe[:DATA]:X?")
    def wavelengths(self, command: Command) -> str:
        return self._samples(command, self.part.trace()[0] * 1e-9)

    @on(":TRACe[:DATA]:Y?")
    def levels(self, command: Command) -> str:
        if self.modes["linear"]:
            return self._samples(command, self.part.trace()[1] * 1e3)
        per_nm_db = 10 * np.log10(self.part.resolution_nm) if self.modes["unit"] > 1 else 0.0
        return self._samples(command, self.part.trace_dbm(_FLOOR_DBM) - per_nm_db)

    def _samples(self, command: Command, values: NDArray[np.float64]) -> str:
        if command.text() != "TRA" or not len(values):
            raise ScpiError(-400, "Query error")
        if len(command.arguments) == 3:
            first, last = (round(command.number((1, len(values)), index=i)) for i in (1, 2))
            values = values[first - 1 : last]
        if self._format == "ASCII":
            return ",".join(map(exponential, values))
        return block(values.astype("<f4" if self._format == "REAL,32" else "<f8").tobytes())


def _found(result: tuple[float, float] | None) -> tuple[float, float]:
    if result is None:
        raise ScpiError(-400, "Query error")
    return result
