"""What Watlow's chamber controllers share. They start in °F, as American chambers often are."""

from simulators.modbus import BAD_VALUE, ModbusInstrument, Refusal


class WatlowController(ModbusInstrument):
    in_fahrenheit = True

    def reset(self) -> None:
        super().reset()
        self.events = [False] * 8
        self.humidity_loop = False
        self.aim(self.part.setpoint_c)

    def leave_used(self) -> None:
        self.part.leave_used()
        self.humidity_loop = self.part.humidifies
        if event := self.part.declared.get("humidity_event"):
            self.events[event - 1] = self.humidity_loop

    def set_humidity_loop(self, on: bool) -> None:
        event = self.part.declared.get("humidity_event")
        self.humidity_loop = on
        self.part.humidify(on and (not event or self.events[event - 1]))

    def is_powered(self) -> bool:
        """A chamber with no event wired to start it has been started by hand."""
        event = self.part.declared.get("run_event")
        return not event or bool(self.events[event - 1])

    def aim(self, setpoint_c: float) -> None:
        self.part.control(setpoint_c, self.is_powered())

    def shown(self, celsius: float) -> float:
        return celsius * 1.8 + 32 if self.in_fahrenheit else celsius

    def set_target(self, degrees: float) -> None:
        celsius = (degrees - 32) / 1.8 if self.in_fahrenheit else degrees
        if not self.part.range_c[0] - 0.01 <= celsius <= self.part.range_c[1] + 0.01:
            raise Refusal(BAD_VALUE)
        self.aim(celsius)

    def set_event(self, index: int, word: int, words: tuple[int, int]) -> None:
        if word not in words:
            raise Refusal(BAD_VALUE)
        self.events[index] = word == words[1]
        self.set_humidity_loop(self.humidity_loop)
        self.aim(self.part.setpoint_c)
