"""What a laboratory's own driver, simulator or procedure is built from.

The names in `__all__` are promised, as those of `fibrecal` are.
"""

from drivers.driver import Driver, DriverOptions
from drivers.errors import CommandRefused, DoubtfulReading, NeedsAttention
from drivers.kinds import (
    Ambient,
    AmbientLogger,
    Attenuator,
    Chamber,
    Laser,
    Osa,
    PolarizationController,
    PowerMeter,
    Sweep,
    Switch,
    WavelengthMeter,
)
from drivers.links.serial_port import SerialSettings
from drivers.scpi import ScpiDriver
from drivers.settings import Choice, Flag, Number, Setting
from procedures.columns import Column
from procedures.compared import Compared
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.errors import PlanError, ReadingsError
from procedures.procedure import Context, Procedure
from procedures.results import Evaluation, Plot, Series
from procedures.settings import Duration, Fraction, Level, Levels, Wavelength, Wavelengths
from simulators.scpi import ScpiInstrument, on
from uncertainty.budget import Term

__all__ = [
    "Ambient",
    "AmbientLogger",
    "Attenuator",
    "Chamber",
    "Choice",
    "Column",
    "CommandRefused",
    "Compared",
    "Context",
    "DoubtfulReading",
    "Driver",
    "DriverOptions",
    "Duration",
    "Evaluation",
    "Flag",
    "Fraction",
    "Laser",
    "Level",
    "Levels",
    "NeedsAttention",
    "Number",
    "Osa",
    "PlanError",
    "Plot",
    "PolarizationController",
    "PowerMeter",
    "Procedure",
    "ReadingsError",
    "Rig",
    "ScpiDriver",
    "ScpiInstrument",
    "SerialSettings",
    "Series",
    "Setting",
    "State",
    "Sweep",
    "Switch",
    "Term",
    "Wavelength",
    "WavelengthMeter",
    "Wavelengths",
    "on",
]
