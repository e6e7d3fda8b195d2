"""A Keysight 816x mainframe or N77xx instrument, whichever can hold the declared modules."""

from collections.abc import Mapping
from typing import Any

from simulators.lightwave.attenuator import AttenuatorCommands
from simulators.lightwave.meter import MeterCommands
from simulators.lightwave.source import SourceCommands, part_number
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
_HEAD_INTERFACE, _HEAD = "81619A", "81624B"
_TABLE_DB = 0.35
_INPUT, _FIRST_INPUT = ":SENS{slot}:CHAN{channel}", ":SENS{slot}:CHAN1"
_LEFTOVERS = {
    "laser": {
        "power": ":SOUR{slot}:POW -3.5DBM",
        "wavelength": ":SOUR{slot}:WAV MAX",
        "modulation": ":SOUR{slot}:AM:STAT ON",
        "manual attenuation": ":SOUR{slot}:POW:ATT 2.5;:SOUR{slot}:POW:ATT:AUTO OFF",
        "sweep": ":SOUR{slot}:WAV:SWE START",
    },
    "source": {
        "modulation": ":SOUR{slot}:AM:STAT ON",
        "attenuation": ":SOUR{slot}:POW:ATT 2.5",
    },
    "meter": {
        "wavelength": f"{_INPUT}:POW:WAV 1480NM",
        "offset": f"{_INPUT}:CORR 0.4DB",
        "relative": f"{_INPUT}:POW:REF:STAT ON",
        "range": f"{_INPUT}:POW:RANG -20DBM",
        "averaging": f"{_FIRST_INPUT}:POW:ATIM 100US",
        "trigger": ":INIT{slot}:CONT OFF;:TRIG{slot}:INP SME",
        "logging": f"{_FIRST_INPUT}:FUNC:STAT LOGG,START",
    },
    "attenuator": {
        "attenuation": ":INP{slot}:WAV 1480NM;:INP{slot}:ATT 17",
        "offset": ":INP{slot}:OFFS 1.5",
        "offset table": ":CONF{slot}:OFFS:WAV:STAT ON",
        "power control": ":OUTP{slot}:POW:CONTR ON",
    },
    "switch": {"route": ":ROUT{slot} A,MAX"},
}
_LASER_ON, _ZEROING, _SHUTTER_OPEN = 1, 8, 16


class Chassis(SourceCommands, MeterCommands, SwitchCommands, AttenuatorCommands):
    models = (
        "keysight-816x-laser",
        "keysight-816x-meter",
        "keysight-816x-source",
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

    def leftovers_of(self, part: Any) -> Mapping[str, str]:
        if len(getattr(part, "nominal_nm", ())) > 1:
            return {**_LEFTOVERS["source"], "both diodes": ":SOUR{slot}:POW:WAV BOTH"}
        return _LEFTOVERS[part.spec.kind]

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
        return ",".join(_part_number(part) if part else "  " for part in parts)

    @on(":SLOT#:EMPTy?")
    def is_empty(self, command: Command) -> bool:
        return command.suffixes[0] not in self.slots

    @on(":SLOT#:IDN?")
    def identify_module(self, command: Command) -> str:
        module = _part_number(self._in_slot(command))
        return f"HEWLETT-PACKARD, {module},{self.serial}S{command.suffixes[0]},07-Aug-98"

    @on(":SLOT#:HEAD#:EMPTy?")
    def has_no_head(self, command: Command) -> bool:
        if _part_number(meter := self._in_slot(command)) != _HEAD_INTERFACE:
            raise ScpiError(-301, "Module doesn't support this command")
        return bool((command.suffixes[1] or 1) != meter.declared.get("channel", 1))

    @on(":SLOT#:HEAD#:IDN?")
    def identify_head(self, command: Command) -> str:
        if self.has_no_head(command):
            raise ScpiError(-306, "Channel doesn't support this command")
        return f"Agilent Technologies,{_HEAD},{self.serial}H{command.suffixes[0]},V4.0"

    @on(":CONFigure#[:CHANnel#]:OFFSet:WAVelength:STATe")
    def use_offset_table(self, command: Command) -> None:
        self.attenuator(command).table_db = _TABLE_DB * command.flag()

    @on(":CONFigure#[:CHANnel#]:OFFSet:WAVelength:STATe?")
    def uses_offset_table(self, command: Command) -> bool:
        return bool(self.attenuator(command).table_db)

    @on(":SLOT#:OPC?")
    def module_is_idle(self, command: Command) -> bool:
        return not self._in_slot(command).is_busy()

    @on(":STATus#:OPERation:CONDition?")
    def module_condition(self, command: Command) -> int:
        part = self._in_slot(command)
        match part.spec.kind:
            case "laser" | "source":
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


def _part_number(part: Any) -> str:
    if part.spec.kind == "source":
        return part_number(part)
    return _HEAD_INTERFACE if getattr(part, "is_head", False) else _MODULES[part.spec.kind]
