"""Anritsu MS9740A and MS9740B optical spectrum analyzers, in their native commands."""

from collections.abc import Mapping
from typing import Any, ClassVar

from drivers.errors import CommandRefused, DoubtfulReading
from drivers.kinds import Sensitivity, Sweep
from drivers.settings import Choice, Number
from drivers.sweeping import RemoteOsa, evenly

_ERROR_EVENTS = 0b111100
_SWEEP_DONE = 2
_POINTS = (51, 101, 251, 501, 1001, 2001, 5001, 10001, 20001, 50001)


class AnritsuMs9740(RemoteOsa):
    model = "anritsu-ms9740"
    description = "Anritsu MS9740A or MS9740B optical spectrum analyzer"
    identity_pattern = r"Anritsu,(?P<model>MS9740\w*),(?P<serial>[^,]*),(?P<firmware>.*)"
    default_timeout_s = 30.0
    standing: ClassVar[Mapping[str, Any]] = {"medium": "vacuum", "scale": "log"}

    display_step_db = 0.01

    centre_nm = Number("CNT {value:.2f}", "CNT?", tolerance=0.005, limits=(600, 1750))
    span_nm = Number("SPN {value:.1f}", "SPN?", tolerance=0.05, limits=(0.2, 1200))
    resolution_nm = Number("RES {value:g}", "RES?", steps=(0.03, 0.05, 0.07, 0.1, 0.2, 0.5, 1))
    points = Number("MPT {value:.0f}", "MPT?", steps=_POINTS)
    sensitivity = Choice[Sensitivity](
        "VBW {value}", "VBW?", {"normal": "1KHZ", "high": "100HZ", "highest": "10HZ"}
    )
    medium = Choice("WDP {value}", "WDP?", {"air": "AIR", "vacuum": "VACUUM"})
    # On the linear scale its levels would be milliwatts.
    scale = Choice("{value}", "LVS?", {"log": ("LOG 10", "LOG"), "linear": ("LIN 1", "LIN")})

    def check_errors(self, after: str) -> None:
        if int(self.number("*ESR?")) & _ERROR_EVENTS:
            raise CommandRefused(f"{self.name}: {after} gave {self.query('ERR?')}.")

    def clear_errors(self) -> None:
        self.write("*CLS")

    def prepare(self) -> None:
        self.write("SYS OSA,ACT")  # it takes measurement commands only on that screen
        self.write("SST")
        super().prepare()

    def state(self) -> dict[str, str]:
        return {
            "wavelength offset": f"{self.number('WOFS?'):g} nm",
            "level offset": f"{self.number('LOFS?'):g} dB",
        }

    def take_sweep(self) -> Sweep:
        self.number("ESR2?")  # reading clears an earlier sweep's event
        self.command("SSI")
        self.wait_for_sweep(lambda: bool(int(self.number("ESR2?")) & _SWEEP_DONE))
        axis, levels_dbm = self.numbers("DCA?"), self.numbers("DQA?")  # DMA? takes many lines
        if len(axis) != 3 or axis[2] != len(levels_dbm):
            raise DoubtfulReading(
                f"{self.name}: DCA? gave {axis.tolist()}, and DQA? {len(levels_dbm)} levels."
            )
        return evenly(axis[0], axis[1], levels_dbm)
