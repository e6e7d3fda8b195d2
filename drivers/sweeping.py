"""What the drivers of spectrum analyzers share: waiting for a sweep, and reading its arrays."""

import re
from abc import ABC
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from drivers.errors import DoubtfulReading
from drivers.kinds import Osa, Sweep
from drivers.settings import Number, Setting

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

LONGEST_ADJUSTMENT_S = 1200

_LONGEST_SWEEP_S = 1800


def length(header: str, **more: Any) -> Number:
    """A SCPI setting that is sent in nm and read in metres."""
    return Number(header + " {value:.3f}NM", header + "?", scale=1e9, **more)


def data_format(header: str) -> Setting[str]:
    """How traces are sent: "ASCII", "REAL,32" or "REAL,64", however the reply spells it."""

    def read(driver: Osa) -> str:
        reply = driver.query(f"{header}?")
        if not (told := re.fullmatch(r"ASC(II)?(, *\+?\d+)?|REAL, *\+?(32|64)", reply.upper())):
            raise DoubtfulReading(f"{driver.name}: {header}? gave {reply[:60]!r}, not a format.")
        return f"REAL,{told[3]}" if told[3] else "ASCII"

    return Setting(header + " {value}", read)


class RemoteOsa(Osa, ABC):
    coupled: ClassVar[Sequence[str]] = ("centre_nm", "span_nm", "resolution_nm", "points")

    def wait_for_sweep(self, done: Callable[[], bool]) -> None:
        like = self.applied.get("sensitivity"), self.applied.get("points")
        self.wait_until(done, "its sweep", limit_s=_LONGEST_SWEEP_S, like=like)

    def doubles(self, query: str, byte_order: str) -> "NDArray[np.float64]":
        """A block of 64-bit floats; "<" is low byte first."""
        import numpy as np

        data = self.block(query)
        if len(data) % 8:
            raise DoubtfulReading(
                f"{self.name}: {query} gave {len(data)} bytes, not whole numbers."
            )
        return np.frombuffer(data, f"{byte_order}f8").astype(np.float64)

    def numbers(self, query: str) -> "NDArray[np.float64]":
        """A list with commas."""
        import numpy as np

        # A long trace takes its time on GPIB, and more on RS-232.
        reply = self.query(query, takes_s=self.applied.get("points", 0) / 500)
        return np.array([self.as_number(field, query) for field in reply.split(",")])


def evenly(start_nm: float, stop_nm: float, levels_dbm: "NDArray[np.float64]") -> Sweep:
    import numpy as np

    return Sweep(np.linspace(start_nm, stop_nm, len(levels_dbm)), levels_dbm)
