"""Bristol 428 wavelength meter, on its USB serial port or by Telnet."""

from simulators.scpi import ScpiInstrument, on
from simulators.scpi_syntax import Command, ScpiError

_ALREADY_READ, _POWER_OUT_OF_RANGE = 1, 8
_LIGHT_NM_THZ = 299792.458
_BANNER = ("MityDSP Telnet Server", "Copyright Critical Link", "", "Ctrl-D exit", "Ctrl-E echo")


def _readings(quantity: str) -> tuple[str, ...]:
    return tuple(f":{verb}[:SCALar]:{quantity}?" for verb in ("MEASure", "READ"))


class Bristol428(ScpiInstrument):
    models = ("bristol-428",)
    identity = "BRISTOL WAVELENGTH METER, 428A, {serial}, 0.79"
    no_error = '0, "No error"'
    reply_ending = "\r\n"

    def reset(self) -> None:
        super().reset()
        self._line: tuple[float, float] | None = None
        self._was_read = False
        self._in_milliwatts = False

    def restart(self, _: Command) -> None:
        self.reset()
        self.part.in_air = False

    def greeting(self) -> bytes:
        lines = () if self.on_serial_line else (*_BANNER, "", "Bristol Instruments")
        return "".join(f"{line}\r\n" for line in lines).encode("latin-1")

    def describe(self, error: ScpiError) -> str:
        return f'{error.code}, "{error.text}"'

    def _scan(self) -> None:
        self._line, self._was_read = self.part.measure(), False

    @on(*_readings("WAVelength"))
    def read_wavelength(self, command: Command) -> str:
        self._scan()
        return self.fetch_wavelength(command)

    @on(":FETCh[:SCALar]:WAVelength?")
    def fetch_wavelength(self, _: Command) -> str:
        self._was_read = True
        return f"{self._line[0] if self._line else 0:.4f}"

    @on(*_readings("FREQuency"))
    def read_frequency(self, _: Command) -> str:
        in_air, self.part.in_air = self.part.in_air, False
        self._scan()
        self.part.in_air = in_air
        return f"{_LIGHT_NM_THZ / self._line[0] if self._line else 0:.5f}"

    @on(*_readings("POWer"))
    def read_power(self, command: Command) -> str:
        self._scan()
        return self.fetch_power(command)

    @on(":FETCh[:SCALar]:POWer?")
    def fetch_power(self, _: Command) -> str:
        level_dbm = self._line[1] if self._line else -99.0
        return f"{10 ** (level_dbm / 10):.4f}" if self._in_milliwatts else f"{level_dbm:.2f}"

    @on(":MEASure:ARRay:WAVelength?", ":READ:ARRay:WAVelength?")
    def read_wavelengths(self, command: Command) -> str:
        wavelength = self.read_wavelength(command)
        return f"1, {wavelength}" if self._line else "0"

    @on(":SENSe:MEDium")
    def set_medium(self, command: Command) -> None:
        self.part.in_air = command.choice(("AIR", "VACuum")) == 0

    @on(":SENSe:MEDium?")
    def medium(self, _: Command) -> str:
        return "AIR" if self.part.in_air else "VAC"

    @on(":UNIT:POWer")
    def set_unit(self, command: Command) -> None:
        self._in_milliwatts = bool(command.choice(("DBM", "MW")))

    @on(":UNIT:POWer?")
    def unit(self, _: Command) -> str:
        return "MW" if self._in_milliwatts else "DBM"

    @on(":STATus:QUEStionable:CONDition?")
    def questionable(self, _: Command) -> int:
        return _ALREADY_READ * self._was_read + _POWER_OUT_OF_RANGE * (self._line is None)
