"""An Espec chamber with a P300 controller."""

import re

from simulators.instrument import Client, SimulatedInstrument


class P300(SimulatedInstrument):
    models = ("espec-p300",)
    reply_ending = "\r\n"
    has_humidity = True

    def reset(self) -> None:
        super().reset()
        self._mode = "STANDBY"
        self._low_c, self._high_c = self.part.range_c
        self._humidity = {"S": "85", "H": "100", "L": "0"}

    def leave_used(self) -> None:
        self.part.leave_used()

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
        mode = self._mode if chamber.profile_c is None else "RUN"
        humidity = f"{chamber.humidity_percent:.0f}"
        match query:
            case "HUMI?" | "CONSTANTSET?,HUMI" if not self.has_humidity:
                return "NA:CONT NOT READY-1"
            case "CONSTANTSET?,TEMP":
                return f"{chamber.setpoint_c:.1f},ON"
            case "CONSTANTSET?,HUMI":
                return f"{self._humidity['S']},{'ON' if chamber.humidifies else 'OFF'}"
            case "TEMP?":
                values = chamber.measure_c(), chamber.in_force_c, self._high_c, self._low_c
                return ",".join(f"{value:.1f}" for value in values)
            case "MON?":
                wet = f"{humidity}," * self.has_humidity
                return f"{chamber.measure_c():.1f},{wet}{mode},{len(chamber.alarms)}"
            case "MODE?" | "MODE?,DETAIL":
                return mode
            case "ALARM?":
                return ",".join(map(str, (len(chamber.alarms), *chamber.alarms)))
            case "TYPE?":
                return f"T,{'T,' * self.has_humidity}P300,{chamber.range_c[1]:.1f}"
            case "ROM?":
                return f"P300 {self.serial}"
            case "HUMI?":
                target, high, low = self._humidity.values()
                return ",".join((humidity, target if chamber.humidifies else "OFF", high, low))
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
        self._humidity.update(re.findall(r"([SHL])(\d+)", argument))
        if "S" in argument:
            self.part.humidify("SOFF" not in argument)
        return None

    def _set_mode(self, argument: str) -> str | None:
        if argument not in ("OFF", "STANDBY", "CONSTANT"):
            return "DATA NOT READY" if argument.startswith("RUN") else "PARA ERR"
        self._mode = argument
        self.part.follow_profile(None)
        self.part.control(self.part.setpoint_c, argument == "CONSTANT")
        return None
