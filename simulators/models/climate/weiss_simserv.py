"""A Weiss or Vötsch chamber that speaks SimServ."""

from simulators.instrument import Client, SimulatedInstrument

_SEPARATOR = "¶"
_UNKNOWN_COMMAND, _BAD_PARAMETERS = "-5", "-6"
_COMMANDS = {"10012", "11001", "11002", "11004", "11007", "11009", "11023", "14001", "14003"}
_COMMANDS |= {"17002", "17012", "99997"}


class Simserv(SimulatedInstrument):
    models = ("weiss-simserv",)
    has_gpib = False
    reply_ending = "\r\n"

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
                return [(3 if chamber.running else 1) + 8 * bool(chamber.alarms)]
            case ["11001", "1", "1", value] if lowest_c <= float(value) <= highest_c:
                chamber.control(float(value), chamber.running)
            case ["11002", "1", "1"]:
                return [f"{chamber.setpoint_c:.4f}"]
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
            case ["17002", "1"]:
                return [len(chamber.alarms)]
            case ["17012", "1"]:
                chamber.alarms.clear()
            case ["99997", "1", "1" | "2" | "3" as field]:
                return [("LabEvent T/110/40", "2019", self.serial)[int(field) - 1]]
            case _:
                raise ValueError(command)
        return []
