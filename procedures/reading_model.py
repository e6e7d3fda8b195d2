"""What an instrument's readings add to a budget. Every procedure takes its terms from here."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from procedures import display
from procedures.bench.bench import Instrument
from procedures.bench.certificates import PowerCertificate, WavelengthCertificate
from procedures.bench.meter_sheet import MeterSheet
from procedures.display import DisplayStep
from procedures.procedure import Context
from procedures.settings import value_at
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import DB_PER_FRACTION, ratio_to_db

# The rounding of a reading that was taken once is scatter, which a band's width holds already.
ONE_READING = "one reading"

_FINE_REFERENCE = 1e-4  # a finer step is lost in any meter's noise
_FULL_LINEARITY_DB = 1.0  # two levels this far apart may meet all of a meter's non-linearity


def room_c(context: Context) -> float:
    stated_c = context.conditions.temperature_c
    return context.reference.temperature_c if stated_c is None else stated_c


def mean_of(rows: Iterable[Row], key: str) -> float:
    return statistics.fmean(row[key] for row in rows)


def in_db(relative: Term) -> Term:
    return replace(relative, u=relative.u * DB_PER_FRACTION)


def together(first: Term, second: Term) -> Term:
    """One row for a source that acts on two readings independently."""
    group = first.group if first.group == second.group else None
    return replace(first, u=math.hypot(first.u, second.u), group=group)


@dataclass(frozen=True)
class _Readings:
    context: Context
    instrument: Instrument | None  # None for typed readings that no bench file describes
    role: str  # starts the names of its terms
    step: DisplayStep = field(default_factory=DisplayStep)  # as the plan states it

    @property
    def _stated_steps(self) -> list[DisplayStep]:
        """The plan's, the bench file's and the driver's, in the order in which they count."""
        if not self.instrument:
            return [self.step]
        wire_db = getattr(self.instrument.driver, "display_step_db", None)
        by_driver = DisplayStep(db=wire_db if self.context.live else None)
        return [self.step, self.instrument.declared.display_step, by_driver]

    def _rounding(self, step: float, *, once: bool = False) -> Term:
        term = Term.within(f"{self.role} display step", step / 2)
        return replace(term, group=ONE_READING if once else None)


@dataclass(frozen=True)
class PowerReadings(_Readings):
    """Of a meter or an OSA. All terms are relative. Undeclared errors are zero."""

    @property
    def sheet(self) -> MeterSheet:
        declared = self.instrument.declared if self.instrument else None
        return declared if isinstance(declared, MeterSheet) else MeterSheet()

    @property
    def certificate(self) -> PowerCertificate | None:
        paper = self.instrument.declared.certificate if self.instrument else None
        return paper if isinstance(paper, PowerCertificate) else None

    def factor(self, wavelength_nm: float) -> float:
        """The true power over the reading."""
        return self.certificate.factor(wavelength_nm) if self.certificate else 1.0

    def scale(self, wavelength_nm: float, stated_u: float | None = None) -> list[Term]:
        """The errors of `factor`, which cancel between two readings at one wavelength."""
        role, paper = self.role, self.certificate
        if stated_u is None:
            stated_u = paper.u(wavelength_nm) if paper else 0.0
        terms = [Term(f"{role} calibration", stated_u)]
        if paper:
            warmer_k = room_c(self.context) - paper.temperature_c
            terms += [
                paper.ageing(f"{role} drift since calibration", self.context.day),
                Term.within(
                    f"{role} temperature, against that of its calibration",
                    abs(self.per_k(wavelength_nm) * warmer_k),
                ),
            ]
        return terms

    def per_k(self, wavelength_nm: float) -> float:
        what = f"The temperature_coefficient of {self._name}"
        return value_at(self.sheet.temperature_coefficient, wavelength_nm, what)

    def per_nm(self, wavelength_nm: float) -> float:
        what = f"The spectral_slope of {self._name}"
        return value_at(self.sheet.spectral_slope, wavelength_nm, what)

    def linearity(self) -> Term:
        return Term.within(f"{self.role} linearity", self.sheet.linearity)

    def polarization(self) -> Term:
        return Term.within(f"{self.role} polarization dependence", self.sheet.polarization)

    def zero(self, power_w: float) -> Term:
        return Term.within(f"{self.role} zero and noise", self.sheet.zero_w / power_w)

    def display(
        self,
        rows: Sequence[Row],
        key: str,
        known_scatter: float = 0.0,
        *,
        of_reference: bool = False,
    ) -> Term:
        """`known_scatter` is relative, and that of one reading."""
        power_w = mean_of(rows, key)
        for step in self._stated_steps:
            if (stated := step.relative(power_w)) is not None:
                return self._rounding(stated)
        if of_reference and not (self.context.live or display.is_coarse_display(rows, key)):
            return self._rounding(0.0)
        hidden_w = display.hidden_step(rows, key, known_scatter * power_w)
        if of_reference and hidden_w < _FINE_REFERENCE * power_w:
            return self._rounding(0.0)
        return self._rounding(hidden_w / power_w, once=len(rows) == 1)

    def indication(
        self,
        rows: Sequence[Row],
        key: str,
        known_scatter: float = 0.0,
        *,
        of_reference: bool = False,
    ) -> list[Term]:
        """What the mean of these readings has of its own, whatever it is compared with."""
        rounding = self.display(rows, key, known_scatter, of_reference=of_reference)
        return [self.zero(mean_of(rows, key)), rounding]

    def absolute(
        self, rows: Sequence[Row], key: str, wavelength_nm: float, stated_u: float | None = None
    ) -> list[Term]:
        """Of the true power that a reference meter's readings stand for."""
        return [
            *self.scale(wavelength_nm, stated_u),
            self.polarization(),
            self.linearity(),
            *self.indication(rows, key, of_reference=True),
        ]

    def ratio(
        self,
        above: tuple[Sequence[Row], str],
        below: tuple[Sequence[Row], str],
        known_scatter: float = 0.0,
        *,
        of_reference: bool = False,
    ) -> list[Term]:
        """Of the ratio of two means, at one wavelength and polarization.

        The non-linearity of a device under test is what is sought, so only a reference's counts.
        """
        first, second = (
            self.indication(*each, known_scatter, of_reference=of_reference)
            for each in (above, below)
        )
        terms = list(map(together, first, second))
        if of_reference:
            terms.insert(0, self.linearity_between(mean_of(*above), mean_of(*below)))
        return terms

    def rounding_of_loss(
        self, rows: Sequence[Row], keys: tuple[str, str], scatter: float = 0.0
    ) -> Term:
        """Of the output over the input. An input that was read once and typed in every row does
        not scatter, which says nothing about a display whose other readings do.
        """
        output = self.display(rows, keys[1], scatter)
        return together(self.display(rows, keys[0], scatter, of_reference=not output.u), output)

    def linearity_between(self, one_w: float, other_w: float) -> Term:
        share = min(1.0, abs(ratio_to_db(one_w / other_w)) / _FULL_LINEARITY_DB)
        return replace(self.linearity(), u=self.linearity().u * share)

    @property
    def _name(self) -> str:
        return self.instrument.name if self.instrument else f"the {self.role}"


@dataclass(frozen=True)
class WavelengthReadings(_Readings):
    """Of a wavelength meter or an OSA. All terms are in nm."""

    @property
    def certificate(self) -> WavelengthCertificate | None:
        paper = self.instrument.declared.certificate if self.instrument else None
        return paper if isinstance(paper, WavelengthCertificate) else None

    def true_nm(self, reading_nm: float) -> float:
        return self.certificate.corrected_nm(reading_nm) if self.certificate else reading_nm

    def scale(self, wavelength_nm: float) -> list[Term]:
        if not (paper := self.certificate):
            return []
        return [
            Term(f"{self.role} calibration", paper.u_nm(wavelength_nm)),
            paper.ageing(f"{self.role} drift", self.context.day, wavelength_nm),
        ]

    def display(self, rows: Sequence[Row], key: str, known_scatter_nm: float = 0.0) -> Term:
        """Without `rows`, only a stated step counts: a typed reference is often a known value."""
        for step in self._stated_steps:
            if step.nm is not None:
                return self._rounding(step.nm)
        return self._rounding(display.hidden_step(rows, key, known_scatter_nm), once=len(rows) == 1)
