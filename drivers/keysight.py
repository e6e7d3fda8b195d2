"""What Keysight's 816x modules and N77xx instruments share."""

from typing import ClassVar

from pydantic import Field

from drivers.driver import DriverOptions
from drivers.scpi import ScpiDriver
from drivers.settings import Duration, Number


def identity_of(models: str) -> str:
    """The pattern of a reply to *IDN?, under any of the maker's three names."""
    return (
        rf"(Keysight|Agilent|Hewlett|HP)[^,]*, *(?P<model>{models}\w*) *,"
        r"(?P<serial>[^,]*),(?P<firmware>.*)"
    )


def wavelength(header: str, limits: tuple[float, float], seconds: Duration = 0.0) -> Number:
    """A wavelength that is sent in nm and read in metres."""
    return Number(
        header + " {value:.4f}NM",
        header + "?",
        scale=1e9,
        tolerance=1e-3,
        limits=limits,
        limit_queries=(header + "? MIN", header + "? MAX"),
        seconds=seconds,
    )


class SlotOptions(DriverOptions):
    slot: int = Field(1, ge=0, le=17)


class Lightwave(ScpiDriver):
    """`*OPC?` answers 0 while any module is busy, so it is polled."""

    Options: ClassVar[type[DriverOptions]] = SlotOptions
