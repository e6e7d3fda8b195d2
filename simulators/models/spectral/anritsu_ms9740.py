"""Anritsu MS9740A optical spectrum analyzer, in its native commands."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from simulators import spectra
from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError, block

_RANGE_NM = (600.0, 1750.0)
_RESOLUTIONS_NM = (0.03, 0.05, 0.07, 0.1, 0.2, 0.5, 1.0)
_POINTS = (51, 101, 251, 501, 1001, 2001, 5001, 10001, 20001, 50001)
# The video bandwidth in Hz, with its name, its noise floor in dBm and the seconds of a sweep.
_BANDWIDTHS = {
    10: ("10HZ", -88, 15.0),
    100: ("100HZ", -80, 4.0),
    200: ("200HZ", -77, 2.0),
    1e3: ("1KHZ", -70, 1.0),
    2e3: ("2KHZ", -68, 0.7),
    1e4: ("10KHZ", -62, 0.4),
    1e5: ("100KHZ", -55, 0.2),
    1e6: ("1MHZ", -48, 0.2),
}
_ANALYSIS_DONE, _SWEEP_DONE, _ADJUSTMENT_DONE = 1, 2, 16
_TOO_LITTLE_LIGHT = 2
_WHILE_SWEEPING = (":*", ":ESR", ":ERR", ":MOD", ":SST")
_FLOOR_DBM = -120.0


class Ms9740(ScpiInstrument):
    models = ("anritsu-ms9740",)
    identity = "Anritsu,MS9740A,{serial},1.00.00"
    reply_ending = "\r\n"
    leftovers: ClassVar[Mapping[str, str]] = {
        "view": "CNT 1310;SPN 20;RES 0.5;MPT 251",
        "bandwidth": "VBW 100KHZ",
        "linear scale": "LIN 1",
        "smoothing": "SMT 11",
        "point averaging": "AVT 20",
        "sweep averaging": "AVS 10",
    }

    def reset(self) -> None:
        super().reset()
        self.part.resolution_nm = 1.0
        self.on_measurement_screen = True
        self._is_linear = self._is_attenuated = False
        self._point_averages = self._sweep_averages = 1
        self._outcome = 0  # of the last adjustment
        self._end_events = self._coming_events = 0
        self._marker: tuple[float, float] | None = None
        self._analysis: tuple[float, float] | None = None
        self._choose_bandwidth(1e3)

    def admit(self, header: str) -> None:
        if self.is_busy() and not header.startswith(_WHILE_SWEEPING):
            raise ScpiError(210, "Busy measuring")
        if not self.on_measurement_screen and not header.startswith((":*", ":SYS", ":ERR")):
            raise ScpiError(-113, "Undefined header")

    def clear_status(self, command: Command) -> None:
        super().clear_status(command)
        self._ended()
        self._end_events = 0

    def _ended(self) -> int:
        if not self.is_busy():
            self._end_events, self._coming_events = self._end_events | self._coming_events, 0
        return self._end_events

    @on("ESR2?")
    def read_end_events(self, _: Command) -> int:
        events, self._end_events = self._ended(), 0
        return events

    @on("ERR?")
    def last_error(self, _: Command) -> str:
        return f"ERR {self.errors[-1].code if self.errors else 0}"

    @on("SYS")
    def choose_screen(self, command: Command) -> None:
        self.on_measurement_screen = (command.text(0), command.text(1)) == ("OSA", "ACT")

    @on("TRM")
    def set_terminator(self, command: Command) -> None:
        self.reply_ending = ("\n", "\r\n")[command.choice(("LF", "CRLF"))]

    @on("CNT")
    def set_centre(self, command: Command) -> None:
        self.part.centre_nm = round(command.number(_RANGE_NM), 2)

    @on("CNT?")
    def centre(self, _: Command) -> str:
        return f"{self.part.centre_nm:.2f}"

    @on("SPN")
    def set_span(self, command: Command) -> None:
        self.part.span_nm = round(command.number((0, 1200)), 1)

    @on("SPN?")
    def span(self, _: Command) -> str:
        return f"{self.part.span_nm:.1f}"

    @on("STA")
    def set_start(self, command: Command) -> None:
        spectra.set_ends(self.part, start_nm=command.number(_RANGE_NM))

    @on("STA?")
    def start(self, _: Command) -> str:
        return f"{spectra.ends_nm(self.part)[0]:.1f}"

    @on("STO")
    def set_stop(self, command: Command) -> None:
        spectra.set_ends(self.part, stop_nm=command.number((600, 1800)))

    @on("STO?")
    def stop(self, _: Command) -> str:
        return f"{spectra.ends_nm(self.part)[1]:.1f}"

    @on("WSS")
    def set_ends(self, command: Command) -> None:
        spectra.set_ends(self.part, command.number(_RANGE_NM), command.number((600, 1800), index=1))

    @on("WSS?")
    def ends(self, command: Command) -> str:
        return f"{self.start(command)},{self.stop(command)}"

    @on("RES")
    def set_resolution(self, command: Command) -> None:
        self.part.resolution_nm = _one_of(_RESOLUTIONS_NM, command.number((0, 1)))

    @on("RES?")
    def resolution(self, _: Command) -> str:
        return str(self.part.resolution_nm)

    @on("MPT")
    def set_points(self, command: Command) -> None:
        self.part.points = round(_one_of(_POINTS, command.number((0, 50001))))

    @on("MPT?")
    def points(self, _: Command) -> int:
        return int(self.part.points)

    def _choose_bandwidth(self, hertz: float) -> None:
        self._bandwidth, self.part.noise_floor_dbm, self.part.sweep_s = _BANDWIDTHS[hertz]

    @on("VBW")
    def set_bandwidth(self, command: Command) -> None:
        hertz = command.number((0, 1e6), {"": 1, "HZ": 1, "KHZ": 1e3, "MHZ": 1e6})
        self._choose_bandwidth(_one_of(list(_BANDWIDTHS), hertz))

    @on("VBW?")
    def bandwidth(self, _: Command) -> str:
        return self._bandwidth

    @on("WDP")
    def set_medium(self, command: Command) -> None:
        self.part.in_air = command.choice(("AIR", "VACUUM")) == 0

    @on("WDP?")
    def medium(self, _: Command) -> str:
        return "AIR" if self.part.in_air else "VACUUM"

    @on("LOG")
    def log_scale(self, command: Command) -> None:
        command.number((0.1, 10))
        self._is_linear = False

    @on("LIN")
    def linear_scale(self, command: Command) -> None:
        command.quantity()
        self._is_linear = True

    @on("LVS?")
    def scale(self, _: Command) -> str:
        return "LIN" if self._is_linear else "LOG"

    @on("WOFS")
    def shift_wavelength(self, command: Command) -> None:
        self.part.shift_nm = round(command.number((-1, 1)), 2)

    @on("WOFS?")
    def wavelength_shift(self, _: Command) -> str:
        return f"{self.part.shift_nm:.2f}"

    @on("LOFS")
    def shift_level(self, command: Command) -> None:
        self.part.shift_db = round(command.number((-30, 30)), 2)

    @on("LOFS?")
    def level_shift(self, _: Command) -> str:
        return f"{self.part.shift_db:.2f}"

    @on("ATT")
    def attenuate(self, command: Command) -> None:
        self._is_attenuated = command.flag()

    @on("ATT?")
    def attenuator(self, _: Command) -> str:
        return "ON" if self._is_attenuated else "OFF"

    @on("SMT")
    def smooth(self, command: Command) -> None:
        is_off = command.text() == "OFF"
        self.part.smoothing_points = 1 if is_off else round(command.number((3, 11)))

    @on("SMT?")
    def smoothing(self, _: Command) -> str:
        return str(count) if (count := self.part.smoothing_points) > 1 else "OFF"

    @on("AVT")
    def average_points(self, command: Command) -> None:
        self._point_averages = 1 if command.text() == "OFF" else round(command.number((2, 1000)))

    @on("AVT?")
    def point_averages(self, _: Command) -> str:
        return str(self._point_averages) if self._point_averages > 1 else "OFF"

    @on("AVS")
    def average_sweeps(self, command: Command) -> None:
        self._sweep_averages = round(command.number((1, 1000)))
        self.part.hold = "average" if self._sweep_averages > 1 else None

    @on("AVS?")
    def sweep_averages(self, _: Command) -> int:
        return self._sweep_averages

    def _adjust(self, adjustment: str) -> None:
        self._outcome = 0 if self.part.adjust(adjustment) else _TOO_LITTLE_LIGHT
        self._coming_events = _ADJUSTMENT_DONE

    @on("ALIN")
    def align(self, command: Command) -> None:
        command.choice(("", "1"))
        self._adjust("alignment")

    @on("WCAL")
    def calibrate(self, command: Command) -> None:
        command.choice(("", "", "2"))
        self._adjust("wavelength_calibration")

    @on("ALIN?", "WCAL?")
    def adjustment_outcome(self, _: Command) -> int:
        return self._outcome

    @on("SSI")
    def sweep(self, _: Command) -> None:
        self.part.start_sweep()
        self._coming_events = _SWEEP_DONE

    @on("SST")
    def abort(self, _: Command) -> None:
        self._ended()
        self._coming_events = 0
        self.part.abort()

    @on("MOD?")
    def mode(self, _: Command) -> bool:
        return self.is_busy()

    @on("DCA?")
    def axis(self, _: Command) -> str:
        x = self.part.trace()[0]
        return f"{x[0]:.2f},{x[-1]:.2f},{len(x)}" if len(x) else "-999.99,-999.99,-999"

    def _levels(self) -> list[str]:
        if self._is_linear:
            return [f"{level_w * 1e3:.3E}" for level_w in self.part.trace()[1]]
        return [f"{level_dbm:.2f}" for level_dbm in self.part.trace_dbm(_FLOOR_DBM).tolist()]

    @on("DQA?")
    def level_list(self, _: Command) -> str:
        return ",".join(self._levels())

    @on("DMA?")
    def level_lines(self, _: Command) -> str:
        return self.reply_ending.join(self._levels())

    @on("DBA?")
    def level_block(self, _: Command) -> str:
        return block(self.part.trace_dbm(_FLOOR_DBM).astype("<f8").tobytes())

    @on("PKS")
    def find_peak(self, command: Command) -> None:
        command.choice(("PEAK",))
        self._marker = spectra.peak(self.part)
        self._end_events |= _ANALYSIS_DONE

    @on("PKS?")
    def search(self, _: Command) -> str:
        return "PEAK" if self._marker else "ERR"

    @on("TMK?")
    def marker(self, _: Command) -> str:
        if self._marker is None:
            raise ScpiError(101, "No peak")
        return f"{self._marker[0]:.4f},{self._marker[1]:.2f}DBM"

    @on("ANA")
    def analyse(self, command: Command) -> None:
        command.choice(("THR",))
        self._analysis = spectra.width(self.part, command.number((0.1, 50), index=1))
        self._end_events |= _ANALYSIS_DONE

    @on("ANAR?")
    def analysis(self, _: Command) -> str:
        return ",".join(f"{nm:.3f}" for nm in self._analysis) if self._analysis else "-1,-1"


def _one_of(allowed: Sequence[float], asked: float) -> float:
    if asked not in allowed:
        raise ScpiError(-222, "Data out of range")
    return asked
