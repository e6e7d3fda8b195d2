"""What Keysight's 816x modules and N77xx instruments share."""

import re
from typing import ClassVar

from pydantic import Field

from drivers.driver import DriverOptions, Identity
from drivers.errors import WrongInstrument
from drivers.scpi import ScpiDriver
from drivers.settings import Duration, Number

MAINFRAME = "816[346][AB]"


def identity_of(models: str) -> str:
    """The pattern of a reply to *IDN?, under any of the maker's three names."""
    return (
        rf"(Keysight|Agilent|Hewlett|HP)[^,]*, *(?P<model>({models})\w*) *,"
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


class ChannelOptions(SlotOptions):
    channel: int = Field(1, ge=1, le=2)


class Lightwave(ScpiDriver):
    """`*OPC?` answers 0 while any module is busy, so it is polled."""

    Options: ClassVar[type[DriverOptions]] = SlotOptions
    modules: ClassVar[str] = ""  # a pattern for the part numbers that it drives in a mainframe
    part_number = ""

    def identify(self) -> Identity:
        """In a mainframe it is the module that a certificate must name."""
        identity = super().identify()
        if re.match(MAINFRAME, identity.model):
            identity = self._module_in(identity)
        self.part_number = identity.model
        return identity

    def _module_in(self, mainframe: Identity) -> Identity:
        slot = self.options.slot
        where = f"{self.name}: slot {slot} of the {mainframe.model} at {self.link.address}"
        if self.number(f"SLOT{slot}:EMPT?"):
            raise WrongInstrument(f"{where} is empty. Check its slot.")
        reply = self.query(f"SLOT{slot}:IDN?")
        if not (told := re.match(identity_of(self.modules), reply, re.IGNORECASE)):
            raise WrongInstrument(
                f"{where} holds {reply[:80]!r}, which is not a {self.model}. Check its slot."
            )
        serial, firmware = told["serial"].strip(), told["firmware"].strip()
        return Identity(told["model"], serial, firmware, f"{reply} in {mainframe.text}")
