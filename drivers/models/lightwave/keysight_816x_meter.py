"""Power sensor modules and optical heads in a Keysight 8163, 8164 or 8166 mainframe."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from drivers import keysight
from drivers.driver import Identity
from drivers.errors import WrongInstrument
from drivers.models.lightwave.keysight_n774x import KeysightN774x

_HEAD_INTERFACES = "81533|8161[89]"
_DUAL = "81619|81635"


class Keysight816xMeter(KeysightN774x):
    model = "keysight-816x-meter"
    description = "Keysight 816x power sensor module"
    identity_pattern = keysight.identity_of(keysight.MAINFRAME)
    modules = "815[23]|8161[89]|816[23]"  # the other 8161x measure return loss
    Options = keysight.ChannelOptions
    checklist: ClassVar[Mapping[str, str]] = {
        "other-input": "The sensor's other input is capped or dark, as both are zeroed together."
    }
    _is_dual = False

    @classmethod
    def places(cls, told: str) -> Sequence[Mapping[str, Any]]:
        return [{**slot, "channel": each} for slot in super().places(told) for each in (1, 2)]

    def identify(self) -> Identity:
        """An optical head holds its own calibration; its interface module holds none."""
        module, slot, channel = super().identify(), self.options.slot, self.options.channel
        self._is_dual = bool(re.match(_DUAL, module.model))
        if not re.match(_HEAD_INTERFACES, module.model):
            return module
        if self.number(f"SLOT{slot}:HEAD{channel}:EMPT?"):
            raise WrongInstrument(f"{self.name}: {module.place} has no head. Plug it in.")
        reply = self.query(query := f"SLOT{slot}:HEAD{channel}:IDN?")
        if not (told := re.match(keysight.identity_of("81"), reply, re.IGNORECASE)):
            raise WrongInstrument(f"{self.name}: {query} gave {reply[:80]!r}, not a head.")
        head = Identity(told["model"], told["serial"].strip(), told["firmware"].strip(), reply)
        return head.within(module, "head")

    def checks(self) -> Mapping[str, str]:
        return self.checklist if self._is_dual else {}

    def must_be_dark(self) -> str:
        return "either input, since both are zeroed together" if self._is_dual else "it"

    def channels(self) -> tuple[str, str]:
        return f"{self.options.slot}:CHAN{self.options.channel}", f"{self.options.slot}:CHAN1"
