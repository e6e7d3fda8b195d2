"""Weiss and Vötsch chambers, by their SimServ protocol."""

from drivers.driver import Identity
from drivers.errors import CommandRefused, LinkError, NeedsAttention, WrongInstrument
from drivers.kinds import Chamber
from drivers.pacing import Paced
from drivers.settings import Number, Setting

_STATUS, _ALARM = 10012, 8
_SET_TARGET, _TARGET, _MEASURED, _LOWEST, _HIGHEST, _UNIT = 11001, 11002, 11004, 11007, 11009, 11023
_SET_OUTPUT, _OUTPUT, _ABOUT = 14001, 14003, 99997
_TEMPERATURE = _MANUAL_OPERATION = 1  # the first control variable, and the first digital output
_SEPARATOR = "\xb6"  # one byte on the wire
_REASONS = {"-5": "unknown command", "-6": "bad parameters", "-8": "could not read"}


class WeissSimserv(Paced, Chamber):
    model = "weiss-simserv"
    description = "Weiss or Vötsch chamber (SimServ)"

    def terminators(self) -> tuple[str, str]:
        return "\r", "\n"

    def identify(self) -> Identity:
        self.link.unread()
        try:
            model, serial = self._ask(_ABOUT, 1), self._ask(_ABOUT, 3)
        except CommandRefused as error:
            raise WrongInstrument(f"{error} Check its address and model.") from error
        return Identity(model, serial, "", f"{model} {serial}")

    def prepare(self) -> None:
        if not (unit := self._ask(_UNIT, _TEMPERATURE)).upper().endswith("C"):
            raise NeedsAttention(f"{self.name}: it works in {unit!r}. Choose °C at its panel.")

    def read_temperature_c(self) -> float:
        if int(self._number(_STATUS)) & _ALARM:
            raise NeedsAttention(f"{self.name}: an alarm is active. See its panel.")
        return self._number(_MEASURED, _TEMPERATURE)

    def _ask(self, command: int, *arguments: object) -> str:
        self.wait_for_pause()
        request = _SEPARATOR.join(map(str, (command, 1, *arguments)))
        status, _, value = self.query(request).partition(_SEPARATOR)
        if status.startswith("-") or "read failed" in (status, value):
            reason = _REASONS.get(status, value or status)
            raise CommandRefused(f"{self.name}: {request} was refused: {reason}.")
        with self.exchange(request):
            if status != "1":
                raise LinkError(f"the reply starts {status[:40]!r}, not with a status")
        return value

    def _number(self, command: int, *arguments: object) -> float:
        return self.as_number(self._ask(command, *arguments), f"command {command}")

    def _aim(self, celsius: float) -> None:
        self._ask(_SET_TARGET, _TEMPERATURE, f"{celsius:.1f}")

    def _setpoint(self) -> float:
        return self._number(_TARGET, _TEMPERATURE)

    def _limits(self) -> tuple[float, float]:
        return self._number(_LOWEST, _TEMPERATURE), self._number(_HIGHEST, _TEMPERATURE)

    def _start(self, running: bool) -> None:
        self._ask(_SET_OUTPUT, _MANUAL_OPERATION, int(running))
        self.pause(1.0)

    def _is_running(self) -> bool:
        return self._number(_OUTPUT, _MANUAL_OPERATION) == 1

    setpoint_c = Number(_aim, _setpoint, tolerance=0.051, limit_queries=_limits)
    running = Setting[bool](_start, _is_running, seconds=1.0)
