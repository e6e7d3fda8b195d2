"""The bench file: what stands on the bench."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, field_validator, model_validator

from drivers.links.address import is_alias
from fibrecal import catalogue
from fibrecal.config.characterisation import Characterisation, NamedRun
from fibrecal.config.parent_run import ReadParent, with_parent_certificate
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.formats.secrets import Secrets, without_secrets
from fibrecal.store.job_details import Lab
from procedures.equipment.instruments import Bench, Instrument
from procedures.equipment.layout import Layout
from procedures.errors import PlanError
from procedures.settings import Settings, quantity, unknown
from sequencer.clock import AcceleratedClock


class Served(Settings):
    """Written by `fibrecal simulate`, so that a run shares the simulated bench's clock."""

    speed: float = Field(gt=0)
    """How many times faster than real time the simulated bench runs."""
    epoch: float
    """When the simulated bench's clock started."""
    hands_port: int
    """The port on which the simulated operator is reached."""

    def clock(self) -> AcceleratedClock:
        return AcceleratedClock(self.speed, self.epoch)


class PlannedFault(Settings):
    kind: str
    """What goes wrong, such as "power-cycle" or "unplugged"."""
    instrument: str | None = None
    """The instrument that it befalls. Faults of a line and "power-cycle" need one."""
    at_s: Annotated[float, Field(ge=0), quantity("s")] = 0.0
    """When it strikes, in bench time from the first contact with an instrument."""
    lasts_s: Annotated[float, Field(gt=0, le=30 * 86400), quantity("s")] | None = None
    """How long it lasts. Without this, a line's fault strikes once and any other stays."""
    command: str = ""
    """A line's fault waits for a message that holds this text."""

    @field_validator("kind")
    @classmethod
    def _is_known(cls, kind: str) -> str:
        from simulators.faults import KINDS

        if kind not in KINDS:
            raise ValueError(unknown("fault", kind, KINDS))
        return kind


class Simulation(Settings):
    """Any other key is an instrument's name, with the hidden errors chosen for it."""

    model_config = ConfigDict(extra="allow")

    seed: int = 1
    """The number from which the hidden errors are drawn."""
    ideal: bool = False
    """Leaves only noise, the declared losses and the errors that are chosen here."""
    front: Literal["socket", "vxi11", "prologix"] = "socket"
    """How simulated GPIB instruments are reached, if messages are to go over loopback."""
    served: Served | None = None
    """`fibrecal simulate` writes this table. Do not write it yourself."""
    fault: list[PlannedFault] = Field(default_factory=list, max_length=1000)
    """Faults to rehearse."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key, value in table.items() if isinstance(table, dict) else ():
            if key not in cls.known_keys() and not isinstance(value, dict):
                raise ValueError(unknown("key", key, cls.known_keys()))
        return table


class BenchSettings(Settings):
    lab: Lab = Field(default_factory=Lab)
    """The laboratory, as its certificates name it."""
    visa_library: str = "@py"
    """The VISA to use: "@py" is built in, and "@ivi" is a vendor's. A path works too."""
    notify: Any = Field(default_factory=list, repr=False)
    """Where messages go: an apprise URL, { env = "NAME" }, or a list of either."""
    characterisation: NamedRun | None = None
    """The folder of a run of `fibrecal characterise`, whose figures replace assumed sizes."""
    light: Layout = Field(default_factory=Layout)
    """How the instruments are joined by fibre."""
    instruments: dict[str, dict[str, Any]] = Field(default_factory=dict, max_length=100)
    """The instruments, each under a name that you choose."""
    simulation: Simulation = Field(default_factory=Simulation)
    """The simulated bench. A table under an instrument's name chooses its hidden errors."""


@dataclass(frozen=True)
class BenchFile:
    inputs: Inputs
    settings: BenchSettings
    bench: Bench
    secrets: Secrets
    notify: tuple[str, ...] = field(repr=False)
    characterisation: Characterisation | None = None

    @property
    def is_served(self) -> bool:
        return self.settings.simulation.served is not None


def read_bench(
    inputs: Inputs,
    *,
    paperwork: bool = True,
    read_parent: ReadParent | None = None,
    read_measured: ReadParent | None = None,
) -> BenchFile:
    """Without `paperwork`, a faulty certificate, logo or path is no obstacle to safety."""
    whole = toml.load(inputs)
    if not paperwork:
        whole.pop("lab", None)
        whole.pop("light", None)
        whole.pop("characterisation", None)
    settings = toml.validated(BenchSettings, whole, inputs)
    inputs.storable = without_secrets(inputs)
    secrets, instruments, named = Secrets(inputs), {}, settings.characterisation
    measured = Characterisation.read(named, inputs, read_measured) if named else None
    for name, table in settings.instruments.items():
        if not paperwork:
            table.pop("certificate", None)
        login = {
            key: secrets.read(f"instruments.{name}.{key}", table[key])
            for key in table.keys() & {"password"}
        }
        instruments[name] = _instrument(name, {**table, **login}, inputs, read_parent)
        if measured and (found := measured.added_to(name, {**table, **login})):
            whole_one, as_written = (
                _instrument(name, found[0], inputs, read_parent),
                instruments[name],
            )
            instruments[name] = replace(
                whole_one, measured=found[1], as_written=as_written.declared
            )
        address = instruments[name].declared.address
        if address and is_alias(address) and settings.visa_library == "@py":
            reason = (
                f'{address!r} is not an address; write one like "GPIB0::20::INSTR", '
                '"TCPIP::host::5025::SOCKET" or "COM3". If it is a VISA alias, '
                'put visa_library = "@ivi" at the top of the file'
            )
            raise toml.refusal(inputs, f"instruments.{name}.address", reason)
    listed = settings.notify if isinstance(settings.notify, list) else [settings.notify]
    urls = [secrets.read("notify", each) for each in listed]
    if not all(isinstance(url, str) and (not url or "://" in url) for url in urls):
        raise toml.refusal(inputs, "notify", 'give an apprise URL, such as "ntfy://topic"')
    bench = Bench(instruments, settings.visa_library, settings.light)
    try:
        _ = bench.light
    except PlanError as error:
        raise toml.refusal(inputs, "light.paths", str(error)) from None
    return BenchFile(inputs, settings, bench, secrets, tuple(filter(None, urls)), measured)


def _instrument(
    name: str, table: dict[str, Any], inputs: Inputs, read_parent: ReadParent | None
) -> Instrument:
    where, drivers = f"instruments.{name}", catalogue.drivers()
    if (model := str(table.get("model", "")).lower()) not in drivers:
        reason = unknown("model", model, drivers) if model else "it needs a `model`"
        raise toml.refusal(inputs, where, reason)
    try:
        driver = drivers[model].variant({"name": name, **table})
    except ValueError as error:
        raise toml.refusal(inputs, where, str(error)) from None
    declaration, option_keys = catalogue.declarations()[driver.kind], driver.Options.model_fields
    defaults = {key: each.default for key, each in option_keys.items() if not each.is_required()}
    table = with_parent_certificate(name, table, inputs, defaults, read_parent, driver.kind)
    for key in table:
        if key not in (known := [*declaration.known_keys(), *option_keys]):
            raise toml.refusal(inputs, where, unknown("key", key, known))
    options = {key: value for key, value in table.items() if key in option_keys}
    declared = {key: value for key, value in table.items() if key not in option_keys}
    return Instrument(
        name,
        driver,
        toml.validated(declaration, declared, inputs, where),
        toml.validated(driver.Options, options, inputs, where).model_dump(),
    )
