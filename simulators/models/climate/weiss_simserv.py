"""A Weiss or Vötsch chamber that speaks SimServ."""

from simulators.instrument import Client, SimulatedInstrument

_SEPARATOR = "¶"
_UNKNOWN_COMMAND, _BAD_PARAMETERS = "-5", "-6"
_COMMANDS = {"10012", "11001", "11002", "11004", "11007", "11009", "11023", "14001", "14003"}
_COMMANDS |= {"17002", "17012", "99997", "11018", "14007", "14010", "19015", "19210"}


class Simserv(SimulatedInstrument):
    models = ("weiss-simserv",)
    has_gpib = False
    reply_ending = "\r\n"

    channels = ("Humidity", "Cond. protect", "Custom O1")  # their values follow that of Start
    humidity_percent = 85.0  # its set point

    def leave_used(self) -> None:
        self.part.leave_used()

    def respond(self, line: str, client: Client) -> str:
        command, *arguments = line.split(_SEPARATOR)
        if command not in _COMMANDS:
            return _UNKNOWN_COMMAND
        try:
            values = self._serve(command, arguments)
        except ValueError:
            return _BAD_PARAMETERS
        return _SEPARATOR.join(map(str, (1, *values)))

    def _serve(self, command: str, arguments: list[str]) -> list[object]:
        chamber = self.part
        lowest_c, highest_c = chamber.range_c
        match [command, *arguments]:
            case ["10012", "1"]:
                return [(3 if chamber.is_controlling else 1) + 8 * bool(chamber.alarms)]
            case ["11001", "1", "1", value] if lowest_c <= float(value) <= highest_c:
                chamber.control(float(value), chamber.running)
            case ["11002", "1", "1"]:
                return [f"{chamber.in_force_c:.4f}"]
            case ["11004", "1", "1"]:
                return [f"{chamber.measure_c():.4f}"]
            case ["11007" | "11009", "1", "1"]:
                return [f"{lowest_c if command == '11007' else highest_c:.4f}"]
            case ["11023", "1", "1"]:
                return ["°C"]
            case ["14001", "1", "1", "0" | "1" as state]:
                chamber.control(chamber.setpoint_c, state == "1")
            case ["14003", "1", "1"]:
                return [int(chamber.running)]
            case ["11018", "1"]:
                return [2]
            case ["11023", "1", "2"]:
                return ["%rH"]
            case ["11002", "1", "2"]:
                return [f"{self.humidity_percent:.4f}"]
            case ["11004", "1", "2"]:
                return [f"{chamber.humidity_percent:.4f}"]
            case ["14007", "1"]:
                return [len(self.channels)]
            case ["14010", "1", number] if 1 <= int(number) <= len(self.channels):
                return [self.channels[int(number) - 1]]
            case ["14001", "1", "2", "0" | "1" as state]:
                chamber.humidify(state == "1")
            case ["14003", "1", "2"]:
                return [int(chamber.humidifies)]
            case ["19210", "1"]:
                return [0 if chamber.profile_c is None else 3]
            case ["19015", "1"]:
                chamber.follow_profile(None)
            case ["17002", "1"]:
                return [len(chamber.alarms)]
            case ["17012", "1"]:
                chamber.alarms.clear()
            case ["99997", "1", "1" | "2" | "3" as field]:
                return [("LabEvent T/110/40", "2019", self.serial)[int(field) - 1]]
            case _:
                raise ValueError(command)
        return []
