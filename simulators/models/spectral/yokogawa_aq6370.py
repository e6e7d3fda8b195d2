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
_LEAST_STEP_NM = 0.001
_SWEEP_DONE, _ADJUSTMENT_DONE = 1, 8
_HOLDS = {2: "maximum", 3: "minimum", 4: "average"}  # by the trace's attribute
_LIGHT_NM_HZ = 299792458e9


class Aq6370(spectra.ScpiAnalyzer):
    models = ("yokogawa-aq6370",)
    identity = "YOKOGAWA,AQ6370D,{serial},02.08"
    no_error = "0"
    reply_ending = "\r\n"
    single_client = True
    resolutions_nm = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
    point_range = (101, 50001)
    leftovers: ClassVar[Mapping[str, str]] = {
        "view": ":SENS:WAV:CENT 1310NM;:SENS:WAV:SPAN 20NM;:SENS:BAND 0.5NM;:SENS:SWE:POIN 401",
        "sensitivity": ":SENS:SENS HIGH3",
        "format": ":FORM REAL,32",
        "linear scale": ":DISP:TRAC:Y1:SPAC LIN",
        "density": ":DISP:TRAC:Y1:UNIT DBM/NM",
        "maximum hold": ":TRAC:ATTR MAX",
        "smoothing": ":SENS:SETT:SMO ON",
        "double speed": ":SENS:SWE:SPE 1",
        "between markers": ":SENS:WAV:SRAN ON",
        "averaging": ":SENS:AVER:COUN 10",
        "frequency axis": ":UNIT:X FREQ",
        "old commands": ":SYST:COMM:CFOR AQ6317",
    }
    remembered: ClassVar[Mapping[str, tuple[str, Sequence[str], int]]] = {
        ":UNIT:X": ("frequency", ("WAVelength", "FREQuency"), 0),
        ":INITiate:SMODe": ("sweep", ("", "SINGle", "REPeat", "AUTO", "SEGMent"), 2),
        f"{_Y_SCALE}:SPACing": ("linear", ("LOGarithmic", "LINear"), 0),
        f"{_Y_SCALE}:UNIT": ("unit", ("DBM", "W", "DBM/NM", "W/NM"), 0),
        ":TRACe:ATTRibute[:TRA]": ("trace", ("WRITe", "FIX", "MAX", "MIN", "RAVG", "CALC"), 0),
        ":SENSe:SWEep:POINts:AUTO": ("auto points", ("OFF", "ON"), 1),
        ":SENSe:SETTing:CORRection": ("resolution correction", ("OFF", "ON", "MODE2"), 0),
        ":SENSe:SETTing:SMOothing": ("smoothing", ("OFF", "ON"), 0),
        ":SENSe:SETTing:FCONnector": ("connector", ("NORMal", "ANGLed"), 0),
        ":SENSe:SWEep:SPEed": ("double speed", ("1X", "2X"), 0),
        ":SENSe:CHOPper": ("chopper", ("OFF", "", "SWITch"), 0),
        ":SENSe:WAVelength:SRANge": ("between markers", ("OFF", "ON"), 0),
        ":SYSTem:COMMunicate:CFORmat": ("native commands", ("AQ6317", "AQ6370D"), 1),
        ":CALCulate:CATegory": ("analysis", ("SWTHresh",), 0),
    }

    def reset(self) -> None:
        super().reset()
        self._format = "ASCII"
        self._unreported = 0  # the event that the work in hand will raise
        self._averages = 1
        self._reference_dbm, self._threshold_db = -10.0, 3.0
        self._marker: tuple[float, float] | None = None
        self._analysis: tuple[float, float] | None = None
        self._choose_sensitivity(1)

    def respond(self, line: str, client: Client) -> str | None:
        if self.on_serial_line or client.on_bus or client.memory.get("logged in"):
            if line.upper() == "CLOSE":
                raise HangUp
            if self.modes["native commands"] or line.startswith("*"):
                return super().respond(line, client)
            return self._respond_as_aq6317(line.upper())
        if not (user := re.fullmatch(r'OPEN "(.*)"', line, re.IGNORECASE)):
            raise HangUp
        client.memory["user"] = user[1]
        return "AUTHENTICATE CRAM-MD5."

    def _respond_as_aq6317(self, line: str) -> str | None:
        """Of that set, only the way out of it is simulated."""
        if line == "CFORM1":
            self.modes["native commands"] = 1
        elif line != "CFORM?":
            self.report(ScpiError(-113, "Undefined header"))
        return "0" if line == "CFORM?" else None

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
        self._unreported *= self.is_busy()

    def set_points(self, command: Command) -> None:
        super().set_points(command)
        spectra.keep_least_step(self.part, _LEAST_STEP_NM)
        self.modes["auto points"] = 0

    def set_span(self, command: Command) -> None:
        super().set_span(command)
        spectra.keep_least_step(self.part, _LEAST_STEP_NM)

    def centre(self, command: Command) -> str:
        if self.modes["frequency"]:
            return exponential(_LIGHT_NM_HZ / self.part.centre_nm)
        return super().centre(command)

    @on(":SENSe:AVERage:COUNt")
    def set_averages(self, command: Command) -> None:
        self._averages = round(command.number((1, 999)))

    @on(":SENSe:AVERage:COUNt?")
    def averages(self, _: Command) -> int:
        return self._averages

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

    @on(":SENSe:CORRection:WAVelength:SHIFt")
    def shift_wavelength(self, command: Command) -> None:
        self.part.shift_nm = command.number((-5e-9, 5e-9), METRES) * 1e9

    @on(":SENSe:CORRection:WAVelength:SHIFt?")
    def wavelength_shift(self, _: Command) -> str:
        return exponential(self.part.shift_nm * 1e-9)

    @on(":SENSe:CORRection:LEVel:SHIFt")
    def shift_level(self, command: Command) -> None:
        self.part.shift_db = command.number((-60, 60), DECIBELS)

    @on(":SENSe:CORRection:LEVel:SHIFt?")
    def level_shift(self, _: Command) -> str:
        return exponential(self.part.shift_db)

    def _adjust(self, adjustment: str) -> None:
        if not self.part.adjust(adjustment):
            raise ScpiError(-200, "Execution error")
        self._unreported = _ADJUSTMENT_DONE

    @on(":CALibration:ALIGn[:INTernal][:IMMediate]")
    def align(self, _: Command) -> None:
        self._adjust("alignment")

    @on(":CALibration:WAVelength:INTernal[:IMMediate]")
    def calibrate(self, _: Command) -> None:
        self._adjust("wavelength_calibration")

    @on(":INITiate[:IMMediate]")
    def sweep(self, _: Command) -> None:
        modes, osa = self.modes, self.part
        osa.hold = _HOLDS.get(modes["trace"])
        osa.smoothing_points = 1 + 8 * modes["smoothing"] + 2 * modes["double speed"]
        if modes["trace"] in (0, *_HOLDS) and not modes["between markers"]:  # none are placed
            osa.start_sweep()
            osa.sweeping.go(0.0, osa.sweep_s * self._averages)
        self._unreported = _SWEEP_DONE

    @on(":ABORt")
    def abort(self, _: Command) -> None:
        self.part.abort()

    @on(":STATus:OPERation[:EVENt]?")
    def operation_event(self, _: Command) -> int:
        event = 0 if self.is_busy() else self._unreported
        self._unreported -= event
        return event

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
