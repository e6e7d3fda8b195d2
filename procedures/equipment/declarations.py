"""What a bench file says about each kind of instrument. Importing a subclass registers it."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.links.address import is_alias, transport_of
from procedures.display import DisplayStep, DisplaySteps
from procedures.equipment.certificates import Certificate, PowerCertificate, WavelengthCertificate
from procedures.equipment.meter_sheet import MeterSheet
from procedures.settings import (
    Duration,
    Fraction,
    Level,
    LossSpread,
    Settings,
    Spectral,
    Temperature,
    Wavelength,
    Wavelengths,
    by_wavelength,
    quantity,
)


def _address(address: str) -> str:
    if not is_alias(address.strip()):
        transport_of(address.strip())
    return address.strip()


class Declaration(Settings):
    kind: ClassVar[str]

    model: str
    address: Annotated[str, AfterValidator(_address)] | None = None
    serial: str | None = None
    timeout_s: Annotated[Duration, Field(gt=0, le=3600)] | None = None
    baud: int | None = Field(None, gt=0)
    certificate: Certificate | None = None


class Laser(Declaration):
    kind = "laser"
    power_dbm: Level | None = None  # by default, as near its rated power as is safe
    near_rated_power: bool = True  # otherwise just enough for the plan's highest level
    coherence_control: bool = True  # where it has that, and the method allows it
    depolarized: bool = False
    spontaneous_emission: Fraction = 0.0  # at most, as a share of its light


class Attenuator(Declaration):
    kind = "attenuator"


class PolarizationController(Declaration):
    kind = "polarization"
    retardance_error_deg: Annotated[float, Field(ge=0), quantity("deg")] | None = None  # half-width
    design_wavelength_nm: Wavelength | None = None  # where its plates have their nominal retardance


class Port(Settings):
    """`loss` is relative to the meter's port."""

    port: int = Field(ge=0)
    loss_db: Annotated[Spectral, by_wavelength("dB")] | None = None
    u_db: Annotated[Spectral, by_wavelength("dB", signed=False)] = 0.0


class Switch(Declaration):
    kind = "switch"
    repeatability_db: LossSpread = 0.0  # half-width
    polarization: Fraction = 0.0  # half-width, of each port's loss
    ports: dict[str, Port]

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if len({port.port for port in self.ports.values()}) < len(self.ports):
            raise ValueError("ports: two instruments have the same port")
        return self


class Detector(Declaration):
    max_input_dbm: Level | None = None
    adapter: str | None = Field(None, max_length=200)  # at its input, for the certificate
    display_step: DisplaySteps = DisplayStep()


class PowerDetector(Detector):
    """Half-widths."""

    connection: Fraction = 0.0  # of mating its connector again
    reflections: Fraction = 0.0  # of interference at its input


class Meter(PowerDetector, MeterSheet):
    kind = "meter"
    connector: str | None = None  # to hold against its certificate's
    certificate: PowerCertificate | None = None


class Wavemeter(Detector):
    kind = "wavemeter"
    certificate: WavelengthCertificate | None = None


class Osa(PowerDetector):
    kind = "osa"
    polarization: Fraction = 0.0  # half-width; it counts where the light has one unknown state
    resolution_ripple: Fraction = 0.0  # half-width, of its displayed width over a nanometre or so
    changes_nm: Wavelengths = ()  # where it changes its grating, order or detector


class Chamber(Declaration):
    kind = "chamber"
    limits_c: tuple[Temperature, Temperature] | None = None
    safe_temperature_c: Temperature = 23.0
    rate_k_per_s: Annotated[float, Field(gt=0), quantity("K/s")] = 1 / 60
    accuracy_k: Annotated[float, Field(ge=0), quantity("K")] | None = None  # half-width
    holds: tuple[str, ...] = ()  # the instruments inside it; by default the OSA

    @model_validator(mode="after")
    def _safe_is_allowed(self) -> Self:
        if self.limits_c and not self.limits_c[0] <= self.safe_temperature_c <= self.limits_c[1]:
            raise ValueError("limits: give the lower first, with safe_temperature between them")
        return self


class AmbientLogger(Declaration):
    kind = "ambient"
