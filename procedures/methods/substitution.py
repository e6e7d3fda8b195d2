"""Comparing a meter under test with the reference meter, on the same light in turn."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from procedures import columns, grouping
from procedures.control.live_bench import Rig
from procedures.control.monitoring import as_read
from procedures.control.state import State
from procedures.display import DisplayStep, DisplaySteps
from procedures.equipment.arms import arms_of
from procedures.equipment.declarations import Meter
from procedures.equipment.instruments import Instrument
from procedures.errors import PlanError
from procedures.methods.bands import scatter
from procedures.methods.lighting import LitProcedure, references_among
from procedures.methods.reading_model import PowerReadings
from procedures.methods.reference_meter import ReferenceMeter
from procedures.procedure import Context
from procedures.screening import Repeats
from sequencer.steps import Row
from uncertainty.budget import Term

REPEATABILITY = "repeatability of the comparison"
LEVEL = grouping.LEVEL.of("reference_w")
REFERENCE_AFTER = columns.power("reference after", required=False)
_IN_TURN = ("reference", "device", "reference_after")
MONITORS = tuple(
    columns.power(f"{name.replace('_', ' ')} monitor", required=False) for name in _IN_TURN
)


@dataclass(frozen=True)
class Substitution:
    """The reference before and after each reading of the device, so that steady drift cancels."""

    at_reference: State
    at_device: State
    repeats: int

    @property
    def states(self) -> list[State]:
        return [self.at_reference, *[self.at_device, self.at_reference] * self.repeats]

    def at_temperature(self, temperature_c: float) -> "Substitution":
        reference, device = (
            replace(state, temperature_c=temperature_c)
            for state in (self.at_reference, self.at_device)
        )
        return Substitution(reference, device, self.repeats)

    def read(self, rig: Rig, **labels: object) -> list[Row]:
        seen = [rig.read_monitored(state, "power_w") for state in self.states]
        rows: list[Row] = [dict(labels) for _ in range(self.repeats)]
        for place, row in enumerate(rows):
            for name, read in zip(_IN_TURN, seen[2 * place :], strict=False):
                row |= {key.replace("power", name): power_w for key, power_w in read.items()}
        return rows


class MeterProcedure(LitProcedure):
    measures = "power"
    device: str | None = None
    """The meter under test, or a list of its ports. By default it is the only other meter."""
    meter: str | None = None
    """The reference meter. By default it is the one named "meter", or the only other."""
    display_step: DisplaySteps = DisplayStep()
    """The last digit of the device's display. By default the readings show it."""

    def equipment_used(self, context: Context) -> list[Instrument | None]:
        references = (self.reference_meter(each) for each in self.by_source(context))
        return [*(e for each in references for e in each.instruments), self.under_test(context)]

    def meters(self, context: Context) -> tuple[Instrument[Meter] | None, Instrument[Meter] | None]:
        """The reference and the device. Typed readings may leave either undeclared."""
        bench = context.bench
        names = [name for name in bench.of_kind(Meter) if name not in bench.light.monitors]
        others = references_among(context, [name for name in names if name != self.device])
        reference = None
        if others or self.meter:
            reference = bench.find(Meter, self.meter or (others[0] if len(others) == 1 else None))
        if reference and reference.name == self.device:
            raise PlanError("`device` and `meter` name the same instrument.")
        rest = [name for name in names if not reference or name != reference.name]
        name = self.device or (rest[0] if len(rest) == 1 else None)
        return reference, bench.find(Meter, name) if name else None

    def substitution(
        self, context: Context, wavelength_nm: float, level_dbm: float, repeats: int
    ) -> Substitution:
        reference, device = self.meters(self.lit_at(context, wavelength_nm))
        if reference is None or device is None:
            raise PlanError(
                "it needs two meters on the bench: the reference, named by `meter`, "
                "and the one under test, named by `device`."
            )
        source = self.source_at(context, wavelength_nm)
        lit = State(None, wavelength_nm, level_dbm, coherence_control=True, source=source)
        if unshared := arms_of(context.bench, reference.name, device.name).unshared:
            self.outlet(context, device.name, wavelength_nm)  # says so if no path leads there
            raise PlanError(unshared)
        at_reference, at_device = (replace(lit, route=each.name) for each in (reference, device))
        return Substitution(at_reference, at_device, repeats)

    def reference_meter(self, context: Context) -> ReferenceMeter:
        reference, device = self.meters(context)
        return ReferenceMeter(context, reference, device.name if device else None)

    def under_test(self, context: Context) -> Instrument[Meter] | None:
        return self.meters(context)[1]

    def instrument_under_test(self, context: Context) -> Instrument | None:
        return self.under_test(context)

    def device_readings(self, context: Context) -> PowerReadings:
        return PowerReadings(context, self.under_test(context), "device", self.display_step)


def repeats_of(rows: Sequence[Row], item: str | None = None) -> Repeats:
    return Repeats.of_ratios([[row] for row in rows], responses(rows), "device_w", item)


def responses(rows: Sequence[Row]) -> list[float]:
    """The device's reading over the reference's, for each row."""
    return [
        2
        * row["device_w"]
        / (row["reference_w"] + row.get("reference_after_w", row["reference_w"]))
        for row in rows
    ]


def repeatability(rows: Sequence[Row], source: str = REPEATABILITY) -> Term:
    """Of the mean response, relative; zero for a single row."""
    values, count = responses(rows), len(rows)
    if count < 2:
        return Term(source, 0.0)
    widening = 1.0
    after = Counter(as_read(row, "reference_after_w") for row in rows)
    if (after & Counter(as_read(row, "reference_w") for row in rows)).total() >= count - 1:
        # Neighbours share a reference reading, so they scatter less than independent rows would.
        of_mean = (2 * count - 0.5) / count**2  # variances, in units of one reading's
        widening = math.sqrt(of_mean * (count - 1) / (1.5 - of_mean))
    return scatter(source, [value / statistics.fmean(values) for value in values], widening)
