"""A piece of the physical bench."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Protocol

import numpy as np

from simulators.hidden import Hidden
from simulators.light import DARK, Light

ROOM_C = 23.0


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


@dataclass(frozen=True)
class Spec:
    """An instrument as the bench file declares it, with plain numbers in place of quantities."""

    name: str
    kind: str
    model: str = ""
    address: str = ""
    on_serial_line: bool = False
    declared: Mapping[str, Any] = field(default_factory=dict)
    stated: Mapping[str, Any] = field(default_factory=dict)  # the same, without any default


class Surroundings(Protocol):
    """What a part sees of the bench that it stands on."""

    clock: Clock
    started: float
    specs: Sequence[Spec]
    paths: Sequence[str]

    def part(self, name: str) -> Any: ...

    def of_kind(self, kind: str) -> list[Any]: ...

    def light_at(self, detector: str) -> Light: ...

    def beams_at(self, detector: str) -> list[Light]: ...

    def is_in_chamber(self, instrument: str) -> bool: ...

    def temperature_of(self, instrument: str) -> float: ...


class Part:
    """Methods named `do_...` are what an operator's hands can do to it."""

    adjustable: tuple[str, ...] = ()  # the errors that an adjustment takes away

    def __init__(self, spec: Spec, bench: Surroundings, hidden: Hidden) -> None:
        self.name = spec.name
        self.spec = spec
        self.declared = spec.declared
        self.bench = bench
        self.clock = bench.clock
        self.hidden = hidden
        self.on_swap: Callable[[str], object] = lambda serial: None
        self.draw_errors()
        self.reset()

    def draw_errors(self) -> None:
        """Fixes what stays the same for the part's whole life."""

    def reset(self) -> None:
        """Takes the state that it has when switched on."""

    def do_swap(self, serial: str) -> None:
        """Another of its model takes its place, with errors of its own."""
        self.hidden = self.hidden.of_another(serial)
        self.draw_errors()
        self.reset()
        self.on_swap(serial)

    def do_trim(self) -> str:
        for name in self.adjustable:
            setattr(self, name, 0.0)
        return "Its offsets were set to zero."

    def is_busy(self) -> bool:
        return False

    def emit(self) -> Light:
        return DARK

    def beams(self) -> list[Light]:
        return [self.emit()]

    def insertion_db(self, typical_db: float, sd_db: float) -> float:
        """A declared loss is the least that the part has."""
        least_db = self.spec.stated.get("loss_db", 0.0)
        if not least_db:
            return self.hidden.normal("insertion_loss", "dB", sd_db, mean=typical_db)
        return float(least_db + abs(self.hidden.normal("insertion_loss", "dB", 2 * sd_db)))

    def transmit(self, light: Light) -> Light:
        return light

    def aged(self, sd_per_year: float) -> float:
        """The relative change since its certificate, which is some months old if it has no date."""
        certificate = self.spec.stated.get("certificate") or {}
        if date := certificate.get("date"):
            days = (datetime.fromtimestamp(self.clock.now(), UTC).date() - date).days
            years = max(0, days) / 365.25
        else:
            years = float(self.hidden.generator("age").uniform(0, 1.5))
        per_year = certificate.get("drift_per_year")
        declared = None if per_year is None else per_year * years
        return self.hidden.within("ageing", "1", declared, sd_per_year * years)

    def jitter(self, sd: float) -> float:
        return sd * float(self.hidden.noise.standard_normal())


class Travel:
    """A value that takes time to reach its target, and is somewhere on the way until then."""

    def __init__(self, clock: Clock, value: float) -> None:
        self._clock = clock
        self._origin = self.target = value
        self._started = self._ends = clock.now()

    def go(self, target: float, start_s: float, per_second: float = float("inf")) -> None:
        self._origin, self.target = self.value, target
        self._started = self._clock.now()
        self._ends = self._started + start_s + abs(target - self._origin) / per_second

    @property
    def moving(self) -> bool:
        return self._clock.now() < self._ends

    @property
    def value(self) -> float:
        now = self._clock.now()
        if now >= self._ends:
            return self.target
        share = (now - self._started) / (self._ends - self._started)
        return self._origin + share * (self.target - self._origin)


def at_wavelength(declared: Any, wavelength_nm: float) -> float:
    """A declared value: nothing, one number, or pairs of wavelength and number."""
    if not isinstance(declared, list | tuple):
        return float(declared or 0.0)
    wavelengths, values = zip(*declared, strict=True)
    return float(np.interp(wavelength_nm, wavelengths, values))
