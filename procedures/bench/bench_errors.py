"""The sizes of a bench's own errors, found by doing one thing again and again."""

import itertools
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field

from drivers.kinds import PowerMeter
from procedures import columns
from procedures.bench import band_edge
from procedures.columns import rows_in_words
from procedures.control.live_bench import Rig
from procedures.control.state import Hookup, State
from procedures.display import last_digit
from procedures.equipment.arms import arms_of
from procedures.equipment.declarations import Meter, Switch
from procedures.equipment.instruments import Instrument
from procedures.equipment.light_path import End
from procedures.equipment.source_power import is_polarized
from procedures.errors import PlanError, ReadingsError
from procedures.loss.switch_ratio import COIL, SCATTER, SwitchRatio
from procedures.methods.lighting import LitProcedure
from procedures.methods.reading_model import PowerReadings
from procedures.procedure import BenchStep, Context
from procedures.results import Evaluation, Result
from procedures.settings import Duration, Level, Wavelength, unknown
from sequencer.prompts import Prompt
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.decibels import DB_PER_FRACTION

CONNECTION, POLARIZATION, SWITCHING = "connection", "polarization", "switching"
ZERO, RESPONSE = "zero", "response"
TITLES = {
    CONNECTION: "Repeatability of the connection, half-width",
    POLARIZATION: "Polarization dependence, half-width",
    SWITCHING: "Repeatability of the switch, half-width",
    ZERO: "Zero and noise, half-width",
    RESPONSE: "Band edge of the detector",
}
POWER, BEFORE = "power_w", "before_w"
SWITCHINGS = 30
DARK_READINGS = 40


@dataclass(frozen=True)
class Variance:
    """Relative, of one reading, with the standard uncertainty of that estimate."""

    value: float
    u: float
    dof: float | None = None  # None for a difference of several

    @classmethod
    def of(cls, value: float, dof: float) -> "Variance":
        return cls(value, value * math.sqrt(2 / dof), dof)

    def half_width(self) -> tuple[float, Term]:
        """Of the rectangular distribution with this variance. It may well be an underestimate."""
        from scipy import special

        value = max(0.0, self.value)
        upper = value + 3 * self.u
        if self.dof:  # the upper end of its 95 % interval, from χ²
            upper = value * self.dof / float(special.chdtri(self.dof, 0.975))
        size, most = math.sqrt(3 * value), math.sqrt(3 * upper)
        return size, Term("finite number of repeats", (most - size) / 2)


class BenchErrors(LitProcedure):
    measures = "power"
    name = "bench-errors"
    title = "The bench's own errors"
    method = "Readings before and after one connection, fibre or switch is moved, and in the dark"
    columns = (
        columns.label("instrument", required=True),
        columns.label("test", required=True),
        columns.quantity("power", "W"),
        columns.power("before", required=False),
        band_edge.SETTING,
    )
    one_sided = True
    law_exceptions: ClassVar[Mapping[str, str]] = {
        "table": "Its results are the sizes of scatters, with no value applied.",
    }

    meter: str | None = None
    """The reference meter, where the bench has several."""
    wavelength_nm: Wavelength | None = None
    """The wavelength. By default it is that of [reference]."""
    level_dbm: Level | None = None
    """The level at the meter."""
    repeats: int = Field(12, ge=5, le=100)
    """How often the operator mates the connector, and how often the fibre is laid anew."""
    dark_s: Annotated[Duration, Field(ge=DARK_READINGS, le=86400)] = 600.0
    """How long the meters are watched in the dark."""

    def equipment_used(self, context: Context) -> list[Instrument | None]:
        return [context.bench.find(Meter, self.meter)]

    def steps(self, context: Context) -> list[BenchStep]:
        bench, (nm,) = context.bench, self.wavelengths_lit(context)
        meter = bench.need(Meter, self.meter).name
        level_dbm = context.reference.level_dbm if self.level_dbm is None else self.level_dbm
        lit = State(meter, nm, level_dbm, source=self.source_at(context, nm))
        steps = list(self._by_hand(context, lit, self.outlet(context, meter, nm)))
        steps.append(context.step("restore", "Restore the fibres", [State()], lambda _: []))
        routes = {n: bench.light.find_route(lit.source or "", n) for n in bench.light.detectors}
        standing = [n for n, route in routes.items() if route and End(n) in bench.light.feeds]
        for switch in bench.of_kind(Switch).values():
            ports = {n: route.ports.get(switch.name) for n, route in routes.items() if route}
            others = [n for n in standing if ports[n] not in (None, ports[meter])]
            if others and ports[meter] is not None and not switch.driver.worked_by_hand:
                states = [lit, *[replace(lit, route=others[0]), lit] * SWITCHINGS]
                steps.append(_step(context, switch.name, SWITCHING, states))
        meters = [
            each
            for name, each in bench.of_kind(Meter).items()
            if name in (meter, *standing) and not each.driver.worked_by_hand
        ]
        for each in meters:
            if not each.declared.presets_nm:
                states = band_edge.states(replace(lit, route=each.name))
                read = partial(band_edge.read, states, instrument=each.name, test=RESPONSE)
                title = f"Stored response of {each.name}"
                steps.append(context.step(f"{each.name}/{RESPONSE}", title, states, read))
        if dark := [State(each.name, nm) for each in meters]:
            read = partial(_read_dark, dark, self.dark_s / DARK_READINGS)
            steps.append(context.step(ZERO, "Zero and noise", dark, read, extra_s=self.dark_s))
        return steps

    def _by_hand(self, context: Context, lit: State, outlet: End) -> Iterator[BenchStep]:
        meter = lit.route or ""

        def after(text: str, **action: object) -> State:
            prompt = Prompt(
                text, ("source", str(outlet), meter), action={"part": "wiring", **action}
            )
            return replace(lit, hookup=Hookup(prompt, joins=((outlet, End(meter)),)))

        mate = partial(after, do="connect", to=meter, outlet=list(outlet))
        counts = [f"({n} of {self.repeats})" for n in range(1, self.repeats + 1)]
        states = [
            mate(f"Connect the fibre from {outlet} to the {meter}."),
            *(
                mate(f"Unplug the fibre from the {meter}, and plug it in again {n}.")
                for n in counts
            ),
        ]
        yield _step(context, meter, CONNECTION, states)
        if all(map(is_polarized, context.sources)):
            text = f"Leave it plugged in. {COIL.format(meter)[:-1]}"
            coiled = (after(f"{text} {n}.", do="coil", into=[meter]) for n in counts)
            yield _step(context, meter, POLARIZATION, [states[-1], *coiled])

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        groups: dict[tuple[str, str], list[Row]] = {}
        for row in rows:
            if (test := row["test"].casefold()) not in TITLES:
                raise ReadingsError(f"{rows_in_words([row])}: {unknown('test', test, TITLES)}.")
            groups.setdefault((test, row["instrument"]), []).append(row)
        evaluation, variances = Evaluation([]), {}
        for (test, name), own in sorted(groups.items()):
            if len(own) < 3:
                raise ReadingsError(f"the {test} of {name} needs three rows or more.")
            if test == ZERO:
                evaluation.results.append(self._zero(context, name, own))
            elif test != RESPONSE:
                variances[test, name] = variance = _variance(own)
                rounding = PowerReadings(context, None, "meter").display(own, POWER)
                evaluation.results.append(self._size(context, test, name, variance, rounding))
                evaluation.unmeasured += self.too_few(len(own), f" of the {test} of {name}")
            elif found := band_edge.found(own):
                evaluation.results.append(self._of(context, "band-edge", test, name, *found, "nm"))
                if found[0] >= max(row[band_edge.SETTING.key] for row in own):
                    evaluation.notes.append(
                        f"The band edge of {name} lies beyond the figure given."
                    )
        evaluation.results += self._of_junctions(context, variances)
        evaluation.notes.append("Each figure includes the noise of the source and of the meter.")
        return evaluation

    def _of(
        self,
        context: Context,
        key: str,
        test: str,
        name: str,
        value: float,
        terms: Sequence[Term],
        unit: str = "1",
    ) -> Result:
        return self.result(
            context,
            value,
            terms,
            unit=unit,
            name=f"bench-{key}",
            item=name,
            title=TITLES[test],
            at={"device": name},
            k=None,
        )

    def _size(
        self, context: Context, test: str, name: str, variance: Variance, *more: Term
    ) -> Result:
        size, term = variance.half_width()
        return self._of(context, test, test, name, size, [term, *more])

    def _zero(self, context: Context, name: str, rows: Sequence[Row]) -> Result:
        """What is left after zeroing, with twice the noise. Another zeroing leaves another part."""
        powers_pw = [1e12 * row[POWER] for row in rows]
        noise_pw = statistics.stdev(powers_pw)
        terms = [
            Term(
                "noise in the zeroing", noise_pw * math.sqrt(1 + 3 / len(rows)), dof=len(rows) - 1
            ),
            Term.within("meter display step", 1e12 * last_digit(rows, POWER) / 2),
        ]
        value_pw = abs(statistics.fmean(powers_pw)) + 2 * noise_pw
        return self._of(context, ZERO, ZERO, name, value_pw, terms, "pW")

    def _of_junctions(
        self, context: Context, known: Mapping[tuple[str, str], Variance]
    ) -> Iterator[Result]:
        """What is left of a switch-ratio's scatter, where its fibres were laid anew each time."""
        try:
            meter = context.bench.need(Meter, self.meter).name
        except PlanError:
            return
        ratios = [
            evaluation
            for each, evaluation in zip(context.planned, context.earlier, strict=False)
            if isinstance(each, SwitchRatio) and each.coil and each.meter in (None, meter)
        ]
        by_port: dict[str, list[Term]] = {}
        for point in (r for each in ratios for r in each.results if r.is_point):
            if point.at.get("polarized"):
                scatters = (term for term in point.budget if term.source == SCATTER)
                by_port.setdefault(point.at["port"], []).extend(scatters)
        found: dict[str, Variance] = {}
        for port, terms in by_port.items() if (POLARIZATION, meter) in known else ():
            if not (terms and (junctions := arms_of(context.bench, meter, port).junctions)):
                continue
            # Each ratio holds two readings. Its wavelengths share the operator's moves.
            value = statistics.fmean(t.u**2 * (t.dof + 1) for t in terms) / DB_PER_FRACTION**2 / 2
            whole = Variance.of(value, min(term.dof for term in terms))
            names = {meter, *(each.name for each in junctions)}
            parts = [each for (_, name), each in known.items() if name in names]
            rest = Variance(
                whole.value - sum(each.value for each in parts),
                math.hypot(whole.u, *(each.u for each in parts)),
            )
            for each in junctions:
                found[each.name] = max(rest, found.get(each.name, rest), key=lambda v: v.value)
        for name, variance in found.items():
            yield self._size(context, POLARIZATION, name, variance)


def _variance(rows: Sequence[Row]) -> Variance:
    """From the change across each move, so that the source has little time to drift."""
    if unfit := [row for row in rows if BEFORE not in row or row[POWER] <= 0]:
        raise ReadingsError(f"{rows_in_words(unfit)} need a `power` above zero, and one `before`.")
    squares = [math.log(row[POWER] / row[BEFORE]) ** 2 for row in rows]
    return Variance.of(statistics.fmean(squares) / 2, 2 * len(rows) / 3)  # neighbours share a state


def _step(context: Context, name: str, test: str, states: Sequence[State]) -> BenchStep:
    title = f"{test.capitalize()} of {name}"
    return context.step(f"{name}/{test}", title, states, partial(_read_moves, states, name, test))


def _read_moves(states: Sequence[State], name: str, test: str, rig: Rig) -> list[Row]:
    """A state that leads elsewhere is only passed through."""
    powers_w = []
    for state in states:
        rig.go(state)
        powers_w += [rig.read_power_w(state)] if state.route == states[0].route else []
    return [
        {"instrument": name, "test": test, BEFORE: before_w, POWER: power_w}
        for before_w, power_w in itertools.pairwise(powers_w)
    ]


def _read_dark(states: Sequence[State], interval_s: float, rig: Rig) -> list[Row]:
    for state in states:
        rig.go(state)
    rows = []
    for _ in range(DARK_READINGS):
        rig.session.wait(interval_s)
        for name in (state.route or "" for state in states):
            power_w = rig.driver(name, PowerMeter).read_power_w()
            rows.append({"instrument": name, "test": ZERO, POWER: power_w})
    return rows
