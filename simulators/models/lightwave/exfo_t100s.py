"""EXFO T100S-HP tunable laser. At any address but a serial one it behaves as on GPIB."""

import math
import re
from collections.abc import Mapping
from typing import Any, ClassVar

from simulators.instrument import Client, SimulatedInstrument


class T100s(SimulatedInstrument):
    models = ("exfo-t100s",)
    leftovers: ClassVar[Mapping[str, str]] = {
        "power": "P=2.2",
    }

    def leftovers_of(self, part: Any) -> Mapping[str, str]:
        return {**self.leftovers, "wavelength": f"L={part.range_nm[0] + 12.5:.3f}"}

    def reset(self) -> None:
        super().reset()
        self.reply_ending = "\r> " if self.on_serial_line else "\n"

    def respond(self, line: str, client: Client) -> str | None:
        command = line.upper().replace(" ", "")
        reply = self._query(command) if "?" in command else self._obey(command)
        if client.memory.get("logged in"):  # its last user, who has long since gone
            return None
        if not self.on_serial_line:
            return reply if "?" in command and reply != "COMMANDERROR" else None
        while self.is_busy():
            self.clock.sleep(0.05)
        return reply

    def _query(self, query: str) -> str:
        laser = self.part
        match query:
            case "*IDN?":
                return f"EXFO,T100S-HP,{self.serial},6.06"
            case "L?":
                return f"L={laser.wavelength_nm.target:.3f}"
            case "L?MIN" | "L?MAX":
                return f"{laser.range_nm[query == 'L?MAX']:.3f}"
            case "P?" if not laser.is_on:
                return "DISABLED"
            case "P?":
                dbm = laser.power_dbm.value
                return f"P={10 ** (dbm / 10):.2f}" if laser.in_watts else f"P={dbm:+.2f}"
        return "COMMANDERROR"

    def _obey(self, command: str) -> str:
        laser = self.part
        if command in ("ENABLE", "DISABLE"):
            laser.switch(command == "ENABLE")
        elif command in ("DBM", "MW"):
            laser.in_watts = command == "MW"
        elif setting := re.fullmatch(r"([LP])=([+-]?\d+\.?\d*)", command):
            value = float(setting[2])
            if setting[1] == "P" and laser.in_watts:
                value = 10 * math.log10(max(value, 1e-9))
            low, high = laser.range_nm if setting[1] == "L" else laser.range_dbm
            if not low <= value <= high:
                return "VALUEERROR"
            (laser.tune if setting[1] == "L" else laser.set_power)(value)
        else:
            return "COMMANDERROR"
        return "OK"
