"""What a bench file says about each kind of instrument. Importing a subclass registers it."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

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
    WavelengthSpread,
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


class Emitter(Declaration):
    """A source that the bench switches on and off."""

    power_dbm: Level | None = None
    warm_up_s: Annotated[Duration, Field(le=86400)] = 0.0  # after its output is switched on
    depolarized: bool = False
    spontaneous_emission: Fraction = 0.0  # at most, as a share of its light


class Laser(Emitter):
    """Tunable. Without `power`, it runs as near its rated power as is safe."""

    kind = "laser"
    range_nm: tuple[Wavelength, Wavelength] | None = None
    near_rated_power: bool = True  # otherwise just enough for the plan's highest level
    coherence_control: bool = True  # where it has that, and the method allows it

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.range_nm and self.range_nm[0] > self.range_nm[1]:
            raise ValueError("range: give the shorter wavelength first")
        return self


def _source_type(given: object) -> object:
    plain = str(given).strip().lower().replace("é", "e").replace("–", "-").replace(" ", "-")
    return "fabry-perot" if plain == "fp" else plain


class Source(Emitter):
    """Of fixed wavelength and power. `wavelength` is the true one, or one for each diode."""

    kind = "source"
    wavelength_nm: Annotated[Wavelengths, Field(max_length=8)]
    type: Annotated[Literal["dfb", "fabry-perot", "led"], BeforeValidator(_source_type)] = "dfb"
    width_nm: Annotated[Spectral, by_wavelength("nm", signed=False)] = 0.0  # at half its height
    accuracy_nm: WavelengthSpread = 0.0  # half-width, of `wavelength`
    window_nm: Annotated[WavelengthSpread, Field(le=100)] = 10.0  # it serves nominal ones this near
    warm_up_s: Annotated[Duration, Field(le=86400)] = 300.0

    @model_validator(mode="after")
    def _wavelengths_differ(self) -> Self:
        if min(self.wavelength_nm) <= 0 or len(set(self.wavelength_nm)) < len(self.wavelength_nm):
            raise ValueError("wavelength: give each once, and above zero")
        return self


class InLine(Declaration):
    """A part that light passes through."""

    loss_db: Annotated[LossSpread, Field(le=100)] = 0.0  # its least; it serves to plan levels


class Attenuator(InLine):
    kind = "attenuator"


class Cord(InLine):
    kind = "cord"


class PolarizationController(InLine):
    kind = "polarization"
    retardance_error_deg: Annotated[float, Field(ge=0), quantity("deg")] | None = None  # half-width
    design_wavelength_nm: Wavelength | None = None  # where its plates have their nominal retardance


class Port(Settings):
    """`loss` is relative to the meter's port."""

    port: int = Field(ge=0)
    loss_db: Annotated[Spectral, by_wavelength("dB")] | None = None
    u_db: Annotated[Spectral, by_wavelength("dB", signed=False)] = 0.0


class Junction(InLine):
    """One common port, and several numbered ones."""

    polarization: Fraction = 0.0  # half-width, of each port's loss
    ports: dict[str, Port] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if len({port.port for port in self.ports.values()}) < len(self.ports):
            raise ValueError("ports: two instruments have the same port")
        return self


class Switch(Junction):
    kind = "switch"
    repeatability_db: LossSpread = 0.0  # half-width
    isolation_db: Annotated[LossSpread, Field(ge=10)] = 55.0  # of a port that is not chosen


class Splitter(Junction):
    kind = "splitter"
    shares: tuple[Annotated[Fraction, Field(gt=0)], ...] = Field(
        (0.5, 0.5), min_length=2, max_length=64
    )
    stability: Fraction = 0.0  # half-width, of the ratio of two ports during a run

    @model_validator(mode="after")
    def _makes_no_light(self) -> Self:
        if sum(self.shares) > 1.001:
            raise ValueError("shares: they add up to more than 100 %")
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
    monitor: bool = False  # it hangs on a splitter, and is read with every reading
    connector: str | None = None  # to hold against its certificate's
    certificate: PowerCertificate | None = None
    presets_nm: Wavelengths = ()  # the only wavelengths that it can be set to

    def setting_nm(self, wavelength_nm: float) -> float:
        return min(self.presets_nm, key=lambda nm: abs(nm - wavelength_nm), default=wavelength_nm)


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
