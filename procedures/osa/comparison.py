"""Comparing the OSA's displayed level with the reference meter, as all of clause 6 does."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from drivers.kinds import Polarization
from procedures import grouping
from procedures.compared import Compared
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.equipment import declarations
from procedures.equipment.arms import arms_of
from procedures.equipment.instruments import Instrument
from procedures.equipment.source_power import sources_of, spontaneous_share
from procedures.errors import PlanError
from procedures.methods.bands import scatter
from procedures.methods.reading_model import PowerReadings, mean_of
from procedures.methods.reference_meter import ReferenceMeter, common
from procedures.methods.repeatability import OF_LEVEL, borrowed, scatters
from procedures.osa.osa_procedure import OsaProcedure
from procedures.osa.views import look
from procedures.procedure import Context, grouped
from procedures.screening import Repeats
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import fraction_to_db, ratio_to_db, w_to_dbm

UNKNOWN_STATES = 24
SPONTANEOUS = "spontaneous emission of the laser"
LEVEL = grouping.LEVEL.of("reference_w")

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
        references = [rig.read_monitored(state, "reference_w") for state in self.at_meter]
        return [
            {**labels, **row, "osa_w": look(rig, state).peak_w(), **rig.read_monitor("osa_w")}
            for row, state in zip(references, self.at_osa, strict=True)
        ]


class PowerProcedure(OsaProcedure):
    measures = "power"
    meter: str | None = None
    """The reference meter, where the bench has several."""

    def equipment_used(self, context: Context) -> list[Instrument | None]:
        return [*super().equipment_used(context), *self.reference_meter(context).instruments]

    def comparison(
        self,
        context: Context,
        wavelength_nm: float,
        level_dbm: float,
        polarizations: Sequence[Polarization] = ((0.0, 0.0),),
    ) -> Comparison:
        meter, view = context.bench.need(declarations.Meter, self.meter), self.view(context)
        if unshared := arms_of(context.bench, meter.name, view.osa.name).unshared:
            self.outlet(context, view.osa.name, wavelength_nm)  # says so if no path leads there
            raise PlanError(unshared)
        source = self.source_at(context, wavelength_nm)
        lit = [State(None, wavelength_nm, level_dbm, e, source=source) for e in polarizations]
        settings = view.settings(wavelength_nm, level_dbm)
        return Comparison(
            tuple(replace(state, route=meter.name) for state in lit),
            tuple(replace(state, route=view.osa.name, settings=settings) for state in lit),
        )

    def reference_meter(self, context: Context) -> ReferenceMeter:
        osa = context.bench.find(declarations.Osa, self.osa)
        meter = context.bench.find(declarations.Meter, self.meter)
        return ReferenceMeter(context, meter, osa.name if osa else None)

    def osa_levels(self, context: Context) -> PowerReadings:
        return PowerReadings(
            context, context.bench.find(declarations.Osa, self.osa), "OSA", self.display_step
        )

    def set_up_terms(self, context: Context, wavelength_nm: float, level_dbm: float) -> list[Term]:
        """How the light that the OSA's peak stands for may differ from what the meter reads."""
        parent, osa = self.reference_meter(context), self.osa_levels(context)
        terms = [
            spontaneous_share(
                context.bench, level_dbm, self.lit_at(context, wavelength_nm).sources
            ).term(SPONTANEOUS),
            parent.readings.warmth(wavelength_nm),
            *(each.connection() for each in (parent.readings, osa)),
            *(each.reflections() for each in (parent.readings, osa)),
        ]
        if has_one_state(context):
            terms += [parent.switch_polarization(), osa.polarization()]
        return common(*terms)

    def assumed_wavelength(self, context: Context, stated_nm: float | None) -> list[str]:
        """A departure, where the result depends on a wavelength that nobody stated."""
        if not (self.assumed(context, stated_nm) and self.reference_meter(context).meter):
            return []
        return [
            f"{self.title}: no wavelength is stated, so the reference meter's figures are those "
            f"for {context.reference.wavelength_nm:g} nm."
        ]


def has_one_state(context: Context) -> bool:
    """Whether the bench's laser is neither depolarized nor averaged over polarization."""
    sources = sources_of(context.bench, context.sources)
    is_polarized = any(each and not each.declared.depolarized for each in sources)
    return is_polarized and not controller_of(context)


def controller_of(context: Context) -> Instrument[declarations.PolarizationController] | None:
    """The one that the light of every source in use passes."""
    bench = context.bench
    if not (bench.light.is_declared and context.sources):
        return bench.find(declarations.PolarizationController)
    for name, controller in bench.of_kind(declarations.PolarizationController).items():
        if name in bench.light.parts and all(
            bench.light.find_route(each.name, name) for each in context.sources
        ):
            return controller
    return None


def sets_known_states(context: Context) -> bool:
    controller = controller_of(context)
    return bool(controller and getattr(controller.driver, "sets_known_states", False))


def averaging_states(context: Context) -> Sequence[Polarization]:
    if controller_of(context) is None:
        return ((0.0, 0.0),)
    return _OCTAHEDRON if sets_known_states(context) else sphere(UNKNOWN_STATES)


def ratios(rows: Sequence[Row]) -> list[float]:
    """OSA over meter for each repeat, both averaged over its polarization states."""
    return [
        sum(row["osa_w"] for row in states) / sum(row["reference_w"] for row in states)
        for states in grouped(rows, "repeat").values()
    ]


def repeats_of(rows: Sequence[Row]) -> Repeats:
    return Repeats.of_ratios(list(grouped(rows, "repeat").values()), ratios(rows), "osa_w")


def refuse_several_levels(rows: Sequence[Row]) -> None:
    """Polarization changes the level within a repeat, so each repeat counts with its mean."""
    means = [
        {**states[0], LEVEL.key: mean_of(states, LEVEL.key)}
        for states in grouped(rows, "repeat").values()
        if LEVEL.key in states[0]
    ]
    LEVEL.refuse_several(means, "Use osa-power-linearity for several levels.")


def averaging_term(rows: Sequence[Row], context: Context) -> Term:
    """What is left of the polarization dependence after averaging over arbitrary states."""
    source = "averaging over polarization"
    terms = [
        scatter(source, [row["osa_w"] / row["reference_w"] for row in states])
        for states in grouped(rows, "repeat").values()
        if len(states) > 1 and averaging_states(context) is not _OCTAHEDRON
    ]
    return max(terms, key=lambda term: term.u, default=Term(source, 0.0))


def mean_level_dbm(rows: Sequence[Row]) -> float:
    return w_to_dbm(statistics.fmean(row.get("reference_w") or row["osa_w"] for row in rows))


def changes(rows: Sequence[Row], origin: Sequence[Row], error: float, where: str) -> Compared:
    shown_db = ratio_to_db(mean_of(rows, "osa_w") / mean_of(origin, "osa_w"))
    return Compared.of_changes(shown_db, fraction_to_db(error), f"the readings at {where}")


def repeatabilities(points: Sequence[Sequence[float]], context: Context) -> list[Term]:
    """Of each point's mean ratio. With single readings throughout, the scatter found in 6.2."""
    relative = [[value / statistics.fmean(values) for value in values] for values in points]
    return scatters(reference_term(context, OF_LEVEL), relative)


def reference_term(context: Context, source: str) -> Term:
    return borrowed(context.results("osa-power-reference"), source)


def polarization_departures(context: Context) -> list[str]:
    if not (context.live and has_one_state(context)):
        return []
    return [
        "The source is neither depolarized nor averaged over polarization states (6.2), "
        "so the displayed level holds for one unknown state."
    ]
