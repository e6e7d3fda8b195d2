"""Comparing the OSA's displayed level with the reference meter, as all of clause 6 does."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from drivers.kinds import Polarization
from procedures.bands import scatter
from procedures.bench.rig import Rig
from procedures.bench.state import State
from procedures.osa.views import read_peak_w, view
from procedures.procedure import Context, Procedure, grouped
from procedures.reference_meter import ReferenceMeter
from procedures.settings import Wavelength
from sequencer.steps import Row
from uncertainty.budget import Term

STANDARD = "IEC PAS 62129:2004"
REPEATABILITY = "repeatability of the displayed level"
UNKNOWN_STATES = 24

# Three orthogonal pairs: their mean is the response to unpolarized light.
_OCTAHEDRON = ((0.0, 0.0), (90.0, 0.0), (45.0, 0.0), (-45.0, 0.0), (0.0, 45.0), (0.0, -45.0))


def sphere(count: int) -> list[Polarization]:
    """States spread evenly over the Poincaré sphere, along a Fibonacci spiral."""
    golden_deg = 180 * (3 - math.sqrt(5))
    return [
        (
            round(math.remainder(i * golden_deg, 360) / 2, 1),
            round(math.degrees(math.asin(1 - (2 * i + 1) / count)) / 2, 1),
        )
        for i in range(count)
    ]


@dataclass(frozen=True)
class Comparison:
    """The meter at each polarization, then the OSA at each."""

    at_meter: tuple[State, ...]
    at_osa: tuple[State, ...]

    @property
    def states(self) -> tuple[State, ...]:
        return self.at_meter + self.at_osa

    def read(self, rig: Rig, **labels: object) -> list[Row]:
        references_w = [rig.read_power_w(state) for state in self.at_meter]
        return [
            {**labels, "reference_w": reference_w, "osa_w": read_peak_w(rig, state)}
            for reference_w, state in zip(references_w, self.at_osa, strict=True)
        ]


class OsaProcedure(Procedure):
    osa: str | None = None  # only where the bench has several
    meter: str | None = None
    resolution_nm: Wavelength | None = None  # by default that of [reference]

    def resolution(self, context: Context) -> float:
        return self.resolution_nm or context.reference.resolution_nm

    def comparison(
        self,
        context: Context,
        wavelength_nm: float,
        level_dbm: float,
        polarizations: Sequence[Polarization] = ((0.0, 0.0),),
    ) -> Comparison:
        meter, osa = context.bench.need("meter", self.meter), context.bench.need("osa", self.osa)
        lit = [State(None, wavelength_nm, level_dbm, each) for each in polarizations]
        settings = view(osa, wavelength_nm, self.resolution(context), level_dbm)
        return Comparison(
            tuple(replace(state, route=meter.name) for state in lit),
            tuple(replace(state, route=osa.name, settings=settings) for state in lit),
        )

    def reference_meter(self, context: Context) -> ReferenceMeter:
        osa = context.bench.find("osa", self.osa)
        meter = context.bench.find("meter", self.meter)
        return ReferenceMeter(context, meter, osa.name if osa else None)

    def instrument_state(
        self, context: Context, wavelength_nm: float | None, level_dbm: float | None
    ) -> dict[str, str]:
        """For the certificate. Of typed readings, nothing is known beyond the table."""
        if not context.live:
            return {}
        resolution_nm = self.resolution(context)
        settings = view(context.bench.need("osa", self.osa), 0.0, resolution_nm, 0.0)
        values = {setting: value for _, setting, value in settings}
        return {
            **({} if wavelength_nm is None else {"wavelength": f"{wavelength_nm:g} nm"}),
            **({} if level_dbm is None else {"level": f"{level_dbm:g} dBm"}),
            "resolution": f"{resolution_nm:g} nm",
            "span": f"{values['span_nm']:g} nm, {values['points']:g} points",
            "medium": "vacuum",
        }


def averaging_states(context: Context) -> Sequence[Polarization]:
    controller = context.bench.find("polarization")
    if controller is None:
        return ((0.0, 0.0),)
    known = getattr(controller.driver, "sets_known_states", False)
    return _OCTAHEDRON if known else sphere(UNKNOWN_STATES)


def ratios(rows: Sequence[Row]) -> list[float]:
    """OSA over meter for each repeat, both averaged over its polarization states."""
    return [
        sum(row["osa_w"] for row in states) / sum(row["reference_w"] for row in states)
        for states in grouped(rows, "repeat").values()
    ]


def averaging_term(rows: Sequence[Row], context: Context) -> Term:
    """What is left of the polarization dependence after averaging over arbitrary states."""
    source, states = "averaging over polarization", next(iter(grouped(rows, "repeat").values()))
    if len(states) < 2 or averaging_states(context) is _OCTAHEDRON:
        return Term(source, 0.0)
    return scatter(source, [row["osa_w"] / row["reference_w"] for row in states])


def repeatability(values: Sequence[float], context: Context) -> Term:
    """Of a point's mean ratio. A single reading borrows the scatter found in 6.2."""
    if len(values) > 1:
        return scatter(REPEATABILITY, [value / statistics.fmean(values) for value in values])
    return reference_term(context, REPEATABILITY)


def reference_term(context: Context, source: str) -> Term:
    """A term from the budget of an earlier osa-power-reference; zero if there is none."""
    terms = (term for each in context.results("osa-power-reference") for term in each.budget)
    return next((term for term in terms if term.source == source), Term(source, 0.0))


def polarization_departures(context: Context) -> list[str]:
    laser = context.bench.find("laser")
    if (
        not (context.live and laser)
        or laser.declared.depolarized
        or context.bench.find("polarization")
    ):
        return []
    return [
        "The source is neither depolarized nor averaged over polarization states (6.2), "
        "so the displayed level holds for one unknown state."
    ]
