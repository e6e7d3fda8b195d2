"""What each kind of instrument is asked to do in the dark.

A setting is given two values where it can be, since one might be what it stood at already.
"""

from collections.abc import Callable
from typing import Any

from fibrecal.tools.selftest.operations import Operations
from procedures.equipment import declarations
from procedures.equipment.instruments import Instrument

USUAL_NM = 1550.0
_CHAMBER_STEP_K = 1.0


def within(value: float, limits: Any) -> float:
    return float(max(limits[0], min(value, limits[1])))


def _two_values(operations: Operations, name: str, setting: str, usual: float, step: float) -> None:
    limits = operations.require(name, "limits", setting)
    value = within(usual, limits)
    for each in (value - step if value - step >= limits[0] else value + step, value):
        operations.attempt(name, "set", setting, within(each, limits))


def _laser(operations: Operations, laser: Instrument[declarations.Laser]) -> None:
    operations.require(laser.name, "set", "output", False)
    _two_values(operations, laser.name, "wavelength_nm", USUAL_NM, 10.0)
    _two_values(operations, laser.name, "power_dbm", min(0.0, laser.declared.power_dbm or 0.0), 1.0)


def _source(operations: Operations, source: Instrument) -> None:
    operations.require(source.name, "set", "output", False)
    for line in ("upper", "lower") if source.driver.setting("line") else ():
        operations.attempt(source.name, "set", "line", line)


def _attenuator(operations: Operations, attenuator: Instrument) -> None:
    operations.require(attenuator.name, "set", "shutter_open", False)
    _two_values(operations, attenuator.name, "wavelength_nm", USUAL_NM, 10.0)
    _two_values(operations, attenuator.name, "attenuation_db", 30.0, 7.5)


def _controller(operations: Operations, controller: Instrument) -> None:
    if controller.driver.setting("polarizer_deg"):
        _two_values(operations, controller.name, "polarizer_deg", 0.0, 10.0)
    for state in ([45.0, 0.0], [0.0, 45.0], [0.0, 0.0]):
        operations.attempt(controller.name, "set", "polarization", state)


def _switch(operations: Operations, switch: Instrument[declarations.Switch]) -> None:
    ends = (end for join in operations.bench.light.joins.items() for end in join)
    ports = {end.port for end in ends if end.name == switch.name and end.port is not None}
    for port in sorted(
        ports | {each.port for each in switch.declared.ports.values()}, reverse=True
    ):
        operations.attempt(switch.name, "set", "port", float(port))


def _meter(operations: Operations, meter: Instrument) -> None:
    _two_values(operations, meter.name, "wavelength_nm", USUAL_NM, 10.0)
    operations.attempt(meter.name, "zero")
    operations.attempt(meter.name, "read_power_w")


def _osa(operations: Operations, osa: Instrument) -> None:
    _two_values(operations, osa.name, "centre_nm", USUAL_NM, 10.0)
    _two_values(operations, osa.name, "span_nm", 5.0, 1.0)
    for setting, values in (
        ("resolution_nm", (0.2, 0.1)),
        ("points", (1001.0, 501.0)),
        ("sensitivity", ("highest", "high", "normal")),
    ):
        for value in values:
            operations.attempt(osa.name, "set", setting, value)
    operations.attempt(osa.name, "sweep")


def _chamber(operations: Operations, chamber: Instrument[declarations.Chamber]) -> None:
    operations.attempt(chamber.name, "read_temperature_c")
    operations.attempt(chamber.name, "get", "setpoint_c")


def _logger(operations: Operations, logger: Instrument) -> None:
    operations.attempt(logger.name, "read_ambient")


IN_THE_DARK: dict[str, Callable[[Operations, Instrument[Any]], None]] = {
    "laser": _laser,
    "source": _source,
    "attenuator": _attenuator,
    "polarization": _controller,
    "switch": _switch,
    "meter": _meter,
    "osa": _osa,
    "chamber": _chamber,
    "ambient": _logger,
}


def chamber_setpoints_c(chamber: Instrument[declarations.Chamber]) -> tuple[float, float]:
    """One beside its safe temperature and within its declared limits, then the safe one."""
    safe_c, limits = chamber.declared.safe_temperature_c, chamber.declared.limits_c
    beside_c = safe_c + _CHAMBER_STEP_K
    if limits and beside_c > limits[1]:
        beside_c = within(safe_c - _CHAMBER_STEP_K, limits)
    return beside_c, safe_c


def look_at_chamber(operations: Operations, name: str) -> None:
    """Before anything is changed, which would stop a profile."""
    for setting in ("running", "profile", "humidity_control"):
        if setting in operations.drivers[name].declared():
            operations.attempt(name, "get", setting)


def move_chamber(operations: Operations, chamber: Instrument[declarations.Chamber]) -> None:
    """Leaves it at its safe temperature, and stopped if it was found so."""
    name, (beside_c, safe_c) = chamber.name, chamber_setpoints_c(chamber)
    found = (e for e in operations.operations if (e.instrument, e.arguments) == (name, ["running"]))
    was_running = next(found).result
    operations.require(name, "set", "setpoint_c", beside_c)
    operations.attempt(name, "set", "running", True)
    operations.attempt(name, "read_temperature_c")
    operations.attempt(name, "set", "setpoint_c", safe_c)
    if not was_running:
        operations.attempt(name, "set", "running", False)
