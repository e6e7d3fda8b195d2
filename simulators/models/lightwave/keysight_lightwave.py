"""A Keysight 816x mainframe or N77xx instrument, whichever can hold the declared modules."""

from typing import Any

from simulators.lightwave.attenuator import AttenuatorCommands
from simulators.lightwave.laser import LaserCommands
from simulators.lightwave.meter import MeterCommands
from simulators.lightwave.switch import SwitchCommands
from simulators.scpi import on
from simulators.scpi_syntax import Command, ScpiError

_STAND_ALONE = {
    ("keysight-n773x",): "N7734A",
    ("keysight-n774x",): "N7744A",
    ("keysight-n776x",): "N7762A",
    ("keysight-n777x",): "N7778C",
    ("keysight-n774x", "keysight-n776x"): "N7752A",
}
_MODULES = {"laser": "81608A", "meter": "81635A", "attenuator": "81576A", "switch": "81595B"}
_LASER_ON, _ZEROING, _SHUTTER_OPEN = 1, 8, 16


class Chassis(LaserCommands, MeterCommands, SwitchCommands, AttenuatorCommands):
    models = (
        "keysight-816x-laser",
        "keysight-816x-meter",
        "keysight-n773x",
        "keysight-n774x",
        "keysight-n776x",
        "keysight-n777x",
    )

    def reset(self) -> None:
        super().reset()
        self._holding_power: set[str] = set()
        models = tuple(sorted({part.spec.model for part in self.slots.values()}))
        self._stand_alone = _STAND_ALONE.get(models)

    def identify(self, _: Command) -> str:
        if self._stand_alone:
            return f"Keysight Technologies,{self._stand_alone},{self.serial},V2.022"
        model = "8164B" if self._places().start == 0 else "8166B"
        return f"Agilent Technologies,{model},{self.serial},V5.25(72637)"

    def _places(self) -> range:
        return range(5) if max(self.slots) < 5 else range(min(1, *self.slots), 18)

    def _in_slot(self, command: Command) -> Any:
        slot = command.suffixes[0]
        if (part := self.slots.get(min(self.slots) if slot is None else slot)) is None:
            raise ScpiError(-303, "Module slot empty or slot / channel invalid")
        return part

    @on("*OPT?")
    def inventory(self, _: Command) -> str:
        parts = (self.slots.get(slot) for slot in self._places())
        return ",".join(_MODULES[part.spec.kind] if part else "  " for part in parts)

    @on(":SLOT#:EMPTy?")
    def is_empty(self, command: Command) -> bool:
        return command.suffixes[0] not in self.slots

    @on(":SLOT#:IDN?")
    def identify_module(self, command: Command) -> str:
        module = _MODULES[self._in_slot(command).spec.kind]
        return f"HEWLETT-PACKARD, {module},{self.serial}S{command.suffixes[0]},07-Aug-98"

    @on(":SLOT#:OPC?")
    def module_is_idle(self, command: Command) -> bool:
        return not self._in_slot(command).is_busy()

    @on(":STATus#:OPERation:CONDition?")
    def module_condition(self, command: Command) -> int:
        part = self._in_slot(command)
        match part.spec.kind:
            case "laser":
                return _LASER_ON * bool(part.is_on)
            case "meter":
                return _ZEROING * bool(part.is_busy())
            case "attenuator":
                return _SHUTTER_OPEN * bool(part.is_open)
        return 0

    def attenuator(self, command: Command) -> Any:
        return self.module(command, "attenuator")

    def pass_light(self, command: Command) -> None:
        is_laser = self._in_slot(command).spec.kind == "laser"
        (self.switch if is_laser else super().pass_light)(command)

    def passes_light(self, command: Command) -> bool:
        is_laser = self._in_slot(command).spec.kind == "laser"
        return (self.output if is_laser else super().passes_light)(command)

    def attenuate(self, command: Command) -> None:
        if self.attenuator(command).name in self._holding_power:
            raise ScpiError(-221, "Settings conflict")
        super().attenuate(command)

    @on(":OUTPut#[:CHANnel#]:POWer:CONTRol")
    def hold_power(self, command: Command) -> None:
        change = self._holding_power.add if command.flag() else self._holding_power.discard
        change(self.attenuator(command).name)

    @on(":OUTPut#[:CHANnel#]:POWer:CONTRol?")
    def holds_power(self, command: Command) -> bool:
        return self.attenuator(command).name in self._holding_power
