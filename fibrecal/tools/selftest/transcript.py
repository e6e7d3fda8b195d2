"""A self-test's operations with their bytes on the wire, as a file that can be played back."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, is_dataclass
from typing import Any

from drivers.driver import Driver, Identity
from drivers.errors import InstrumentError
from drivers.kinds import Sweep
from fibrecal.version import __version__

FORMAT = 1
_METHODS = (
    *("connect", "clear_errors", "prepare", "state", "checks", "confirm", "zero", "sweep"),
    *("read_power_w", "read_wavelength_nm", "read_temperature_c", "read_ambient"),
)


@dataclass
class Operation:
    instrument: str
    action: str  # "set", "get", "limits", "found", or a method of the driver
    arguments: list[Any] = field(default_factory=list)  # a setting's name, and its new value
    result: Any = None
    error: str | None = None  # the name of its class
    message: str | None = None
    doubt: str | None = None  # why a result that the driver accepted cannot be right
    wire: list[list[str]] = field(default_factory=list)  # ">" or "<", and the bytes as Latin-1

    @property
    def passed(self) -> bool:
        return not (self.error or self.doubt)

    def perform(self, driver: Driver) -> object:
        """Returns the result as the driver gave it."""
        try:
            self.result = _plain(result := self._act(driver))
        except InstrumentError as error:
            self.error, self.message = type(error).__name__, str(error)
            return None
        return result

    def _act(self, driver: Driver) -> object:
        match self.action, self.arguments:
            case "set", [name, value]:
                driver.begin(name, tuple(value) if isinstance(value, list) else value)
                driver.finish()
                return None
            case "get", [name]:
                return getattr(driver, name)
            case "limits", [name]:
                limits = getattr(type(driver), name).limits_of(driver)
                return [max(-1e9, min(limit, 1e9)) for limit in limits]  # JSON has no infinity
            case "found", []:
                return driver.shown(driver.found)
            case method, [] if method in _METHODS:
                return getattr(driver, method)()
        raise ValueError(f"{self.action} {self.arguments} is not an operation")


def _plain(result: Any) -> Any:
    if isinstance(result, Identity):
        return result.text
    if isinstance(result, Sweep):
        top = result.levels_dbm.argmax()
        return {
            "points": len(result.levels_dbm),
            "peak_nm": round(float(result.wavelengths_nm[top]), 6),
            "peak_dbm": round(float(result.levels_dbm[top]), 6),
        }
    return asdict(result) if is_dataclass(result) and not isinstance(result, type) else result


def document(
    drivers: Mapping[str, Driver], operations: list[Operation], *, simulated: bool
) -> dict[str, Any]:
    instruments = {
        name: {
            "model": driver.model,
            "transport": driver.link.transport,
            "options": driver.options.model_dump(mode="json", exclude={"password"}),
        }
        for name, driver in drivers.items()
    }
    return {
        "format": FORMAT,
        "software": __version__,
        "simulated": simulated,
        "reads_first": True,  # each setting, before it is changed
        "instruments": instruments,
        "operations": [asdict(operation) for operation in operations],
    }
