"""Vaisala PTU300 in STOP mode, with its echo and prompt on and its default output format."""

from simulators.instrument import Client, SimulatedInstrument

_PER_HECTOPASCAL = {"hPa": 1, "mbar": 1, "kPa": 0.1, "Pa": 100, "mmHg": 0.750062, "inHg": 0.02953}


class Ptu300(SimulatedInstrument):
    models = ("vaisala-ptu300",)
    has_gpib = False
    reply_ending = "\r\n"
    echoes = True
    is_metric = False  # as its last user left it
    pressure_unit = "hPa"
    fault = ""

    def handle(self, message: bytes, client: Client) -> bytes:
        reply = super().handle(message, client)
        return message + b"\r\n" + reply + b">" if self.echoes else reply

    def respond(self, line: str, client: Client) -> str:
        units = {unit.upper(): unit for unit in _PER_HECTOPASCAL}
        match line.upper().split():
            case ["?"]:
                return self._about()
            case ["SEND"]:
                return self._reading()
            case ["ERRS"]:
                return self.fault or "No errors"
            case ["FORM", "/"]:
                return "OK"
            case ["UNIT", "M" | "N" as system]:
                self.is_metric = system == "M"
                return f"Output units   : {'metric' if self.is_metric else 'non metric'}"
            case ["UNIT", "P", unit] if unit in units:
                self.pressure_unit = units[unit]
                return f"P units        : {self.pressure_unit}"
        return "Unknown command"

    def _about(self) -> str:
        facts = {
            "Serial number": self.serial,
            "Serial mode": "STOP",
            "Baud P D S": "4800 E 7 1",
            "Echo": "ON" if self.echoes else "OFF",
            "Module 1": "BARO-1",
            "Module 2": "not installed",
        }
        return "\r\n".join(["PTU300 / 5.16", *(f"{key:15}: {fact}" for key, fact in facts.items())])

    def _reading(self) -> str:
        celsius, humidity_percent, pressure_hpa = self.part.measure()
        pressure = pressure_hpa * _PER_HECTOPASCAL[self.pressure_unit]
        degrees = f"{celsius:5.1f} 'C" if self.is_metric else f"{celsius * 1.8 + 32:5.1f} 'F"
        humidity = "*****" if self.fault else f"{humidity_percent:5.1f}"
        return f"P= {pressure:7.5g} {self.pressure_unit}   T={degrees} RH={humidity} %RH"
