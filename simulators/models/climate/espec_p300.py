"""An Espec chamber with a P300 controller."""

import re

from simulators.instrument import Client, SimulatedInstrument

_HUMIDITY = 45


class P300(SimulatedInstrument):
    models = ("espec-p300",)
    reply_ending = "\r\n"

    def reset(self) -> None:
        super().reset()
        self._mode = "STANDBY"
        self._low_c, self._high_c = self.part.range_c
        self._humidity = {"S": "OFF", "H": "100", "L": "0"}  # remembered, and without effect

    def respond(self, line: str, client: Client) -> str:
        command = re.sub(r"^\d+,", "", line.upper().replace(" ", ""))
        if "?" in command:
            return self._query(command)
        name, _, argument = command.partition(",")
        setters = {
            "TEMP": self._set_temperature,
            "HUMI": self._set_humidity,
            "MODE": self._set_mode,
        }
        if name not in setters:
            return "NA:CMD ERR"
        refusal = setters[name](argument)
        return f"NA:{refusal}" if refusal else f"OK:{line}"

    def _query(self, query: str) -> str:
        chamber = self.part
        match query:
            case "TEMP?":
                values = chamber.measure_c(), chamber.setpoint_c, self._high_c, self._low_c
                return ",".join(f"{value:.1f}" for value in values)
            case "MON?":
                return f"{chamber.measure_c():.1f},{_HUMIDITY},{self._mode},{len(chamber.alarms)}"
            case "MODE?" | "MODE?,DETAIL":
                return self._mode
            case "ALARM?":
                return ",".join(map(str, (len(chamber.alarms), *chamber.alarms)))
            case "TYPE?":
                return f"T,T,P300,{chamber.range_c[1]:.1f}"
            case "ROM?":
                return f"P300 {self.serial}"
            case "HUMI?":
                return ",".join((str(_HUMIDITY), *self._humidity.values()))
            case "%?":
                return "2,12.5,0.0" if chamber.running else "2,0.0,0.0"
        return "NA:CMD ERR"

    def _set_temperature(self, argument: str) -> str | None:
        if not re.fullmatch(r"([SHL][+-]?\d+(\.\d*)?)+", argument):
            return "PARA ERR"
        values = {"S": self.part.setpoint_c, "H": self._high_c, "L": self._low_c}
        for letter, number in re.findall(r"([SHL])([^SHL]+)", argument):
            values[letter] = round(float(number), 1)
        lowest_c, highest_c = self.part.range_c
        if not lowest_c <= values["L"] <= values["S"] <= values["H"] <= highest_c:
            return "DATA OUT OF RANGE"
        self._low_c, self._high_c = values["L"], values["H"]
        self.part.control(values["S"], self.part.running)
        return None

    def _set_humidity(self, argument: str) -> str | None:
        if not re.fullmatch(r"(SOFF|[SHL]\d+(\.\d*)?)+", argument):
            return "PARA ERR"
        self._humidity.update(re.findall(r"([SHL])(OFF|\d+)", argument))
        return None

    def _set_mode(self, argument: str) -> str | None:
        if argument not in ("OFF", "STANDBY", "CONSTANT"):
            return "DATA NOT READY" if argument.startswith("RUN") else "PARA ERR"
        self._mode = argument
        self.part.control(self.part.setpoint_c, argument == "CONSTANT")
        return None
