"""Comparing a meter under test with the reference meter, on the same light in turn."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from procedures import columns, grouping
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.display import DisplayStep, DisplaySteps
from procedures.equipment.declarations import Meter
from procedures.equipment.instruments import Instrument
from procedures.errors import PlanError
from procedures.methods.bands import scatter
from procedures.methods.reading_model import PowerReadings
from procedures.methods.reference_meter import ReferenceMeter
from procedures.procedure import Context, Procedure
from procedures.screening import Repeats
from sequencer.steps import Row
from uncertainty.budget import Term

REPEATABILITY = "repeatability of the comparison"
LEVEL = grouping.LEVEL.of("reference_w")
REFERENCE_AFTER = columns.power("reference after", required=False)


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
        powers_w = [rig.read_power_w(state) for state in self.states]
        return [
            {**labels, "reference_w": before, "device_w": device, "reference_after_w": after}
            for before, device, after in zip(
                powers_w[:-1:2], powers_w[1::2], powers_w[2::2], strict=True
            )
        ]


class MeterProcedure(Procedure):
    measures = "power"
    device: str | None = None  # the meter under test; by default the only one besides `meter`
    meter: str | None = None  # the reference
    display_step: DisplaySteps = DisplayStep()  # of the meter under test

    def equipment_used(self, context: Context) -> list[Instrument | None]:
        return [*self.reference_meter(context).instruments, self.under_test(context)]

    def meters(self, context: Context) -> tuple[Instrument[Meter] | None, Instrument[Meter] | None]:
        """The reference and the device. Typed readings may leave either undeclared."""
        bench = context.bench
        names = [name for name, each in bench.instruments.items() if each.kind == "meter"]
        others = [name for name in names if name != self.device]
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
        reference, device = self.meters(context)
        if reference is None or device is None:
            raise PlanError(
                "it needs two meters on the bench: the reference, named by `meter`, "
                "and the one under test, named by `device`."
            )
        return Substitution(
            State(reference.name, wavelength_nm, level_dbm, coherence_control=True),
            State(device.name, wavelength_nm, level_dbm, coherence_control=True),
            repeats,
        )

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
    after = Counter(row.get("reference_after_w") for row in rows)
    if (after & Counter(row["reference_w"] for row in rows)).total() >= count - 1:
        # Neighbours share a reference reading, so they scatter less than independent rows would.
        of_mean = (2 * count - 0.5) / count**2  # variances, in units of one reading's
        widening = math.sqrt(of_mean * (count - 1) / (1.5 - of_mean))
    return scatter(source, [value / statistics.fmean(values) for value in values], widening)
