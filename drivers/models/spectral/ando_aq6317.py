"""Ando AQ6317 optical spectrum analyzer. It has no error queue, so read-backs alone guard it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from drivers.errors import DoubtfulReading
from drivers.kinds import Sensitivity, Sweep
from drivers.settings import Choice, Number, Setting
from drivers.sweeping import RemoteOsa

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class AndoAq6317(RemoteOsa):
    model = "ando-aq6317"
    description = "Ando AQ6317 optical spectrum analyzer"
    identity_pattern = r"ANDO,(?P<model>AQ6317\w*),(?P<serial>[^,]*),(?P<firmware>.*)"
    default_timeout_s = 30.0
    standing: ClassVar[Mapping[str, Any]] = {
        "medium": "vacuum",
        "log_scale": True,
        "level_unit": "dBm",
        "trace_mode": "write",
    }

    display_step_db = 0.001  # with LDTDIG3

    centre_nm = Number("CTRWL{value:.2f}", "CTRWL?", tolerance=0.005, limits=(600, 1750))
    span_nm = Number("SPAN{value:.1f}", "SPAN?", tolerance=0.05, limits=(0.5, 1200))
    resolution_nm = Number(
        "RESLN{value:g}", "RESLN?", steps=(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)
    )
    points = Number("SMPL{value:.0f}", "SMPL?", limits=(11, 20001))  # SEGP is something else
    sensitivity = Choice[Sensitivity](
        "{value}",
        "SENS?",
        {"normal": ("SMID", "6"), "high": ("SHI1", "1"), "highest": ("SHI2", "2")},
    )
    medium = Choice("MESWL{value}", "MESWL?", {"air": "0", "vacuum": "1"})
    level_unit = Choice("LSUNT{value}", "LSUNT?", {"dBm": "0", "dBm/nm": "1"})
    trace_mode = Choice("{value}", "TRA?", {"write": ("WRTA", "0"), "fixed": ("FIXA", "1")})
    log_scale = Setting[bool]("LSCL10.0", lambda self: self.number("LSCL?") > 0)

    def prepare(self) -> None:
        # Stop; then no tags before replies, commas between values, and levels to three decimals.
        for command in ("STP", "HD0", "SD0", "LDTDIG3"):
            self.write(command)
        super().prepare()

    def take_sweep(self) -> Sweep:
        self.write("SGL")
        self.wait_for_sweep(lambda: self.number("SWEEP?") == 0)
        return Sweep(self._counted("WDATA"), self._counted("LDATA"))

    def _counted(self, query: str) -> "NDArray[np.float64]":
        numbers = self.numbers(query)
        if numbers[0] != len(values := numbers[1:]):
            raise DoubtfulReading(
                f"{self.name}: {query} gave {len(values)} of {numbers[0]:g} values."
            )
        return values
