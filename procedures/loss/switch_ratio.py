"""The loss of each switch port relative to the meter's, found by moving one meter between them."""

import json
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar

from pydantic import Field

from procedures import columns, grouping
from procedures.compared import Compared
from procedures.control.live_bench import Rig
from procedures.control.state import Hookup, State
from procedures.display import DisplayStep, DisplaySteps
from procedures.equipment.arms import arms_of, outlets_beside
from procedures.equipment.declarations import Meter
from procedures.equipment.instruments import Instrument
from procedures.equipment.light_path import End
from procedures.equipment.source_power import is_polarized
from procedures.errors import PlanError, ReadingsError
from procedures.loss.batch import AT_ANY_LEVEL, read_reference, with_one_display
from procedures.methods.bands import Point, scatter, sweep
from procedures.methods.lighting import LitProcedure
from procedures.methods.reading_model import PowerReadings, in_db, mean_of, together
from procedures.methods.reference_meter import ReferenceMeter
from procedures.procedure import BenchStep, Context, grouped
from procedures.results import At, Evaluation, Result
from procedures.screening import Repeats
from procedures.settings import Level, Wavelengths, unknown
from sequencer.prompts import Prompt
from sequencer.steps import Row, Validity
from uncertainty.decibels import ratio_to_db, w_to_dbm

REFERENCE_LASTS_S = 900.0
ENOUGH_COILS = 10
SCATTER = "reconnection and switching"
COIL = "Coil the fibre that enters the {} into two or three loose loops, at a new angle."


class SwitchRatio(LitProcedure):
    measures = "loss"
    name = "switch-ratio"
    title = "Loss of the switch's ports"
    method = "One meter moved between each port and the meter's own, reconnected for each repeat"
    columns = (
        columns.label("port", required=True),
        columns.wavelength(),
        columns.power("reference"),
        columns.power("output"),
    )
    units = ("dB",)
    varies = (grouping.LEVEL, grouping.RANGE, *grouping.PORTS)
    law_exceptions: ClassVar[Mapping[str, str]] = {"pooling": AT_ANY_LEVEL}

    ports: tuple[str, ...] = ()
    """The detectors or cords whose ports are measured. By default all but the meter's."""
    wavelengths_nm: Wavelengths = ()
    """The wavelengths. By default there is only that of [reference]."""
    level_dbm: Level | None = None
    """The level at the detectors. By default it is that of [reference]."""
    repeats: int = Field(5, ge=3, le=100)
    """How often each port is connected and read."""
    coil: bool = False
    """Whether the operator coils the fibres anew for each repeat, to average over polarization."""
    meter: str | None = None
    """The meter, where the bench has several."""
    display_step: DisplaySteps = DisplayStep()
    """The last digit of the meter's display. By default the readings show it."""

    def equipment_used(self, context: Context) -> list[Instrument | None]:
        meter = context.bench.find(Meter, self.meter)
        return [meter, *arms_of(context.bench, meter.name if meter else None, None).junctions]

    def port_losses_nm(self, context: Context, port: str) -> Sequence[float]:
        lit, context = self.on_bench(context)
        meter = context.bench.need(Meter, lit.meter).name
        if port == meter or port not in (self.ports or outlets_beside(context.bench, meter)):
            return ()
        return lit.wavelengths_lit(context)

    def steps(self, context: Context) -> list[BenchStep]:
        meter = context.bench.need(Meter, self.meter).name
        declared = outlets_beside(context.bench, meter)
        others = self.ports or [name for name in declared if name != meter]
        for name in {meter, *others} - declared.keys():
            raise PlanError(f"{unknown('switch port', name, declared)}.")
        if not others or meter in others:
            raise PlanError("name ports other than the meter's own.")
        steps = []
        for repeat in range(1, self.repeats + 1):
            states = self._states(context, meter, meter, declared[meter])
            reference = context.step(
                f"{repeat}/{meter}",
                f"Switch ratio, the meter's own port, round {repeat} of {self.repeats}",
                states,
                partial(read_reference, states),
                validity=Validity(REFERENCE_LASTS_S),
            )
            steps.append(reference)
            for name in others:
                states = self._states(context, meter, name, declared[name])
                steps.append(
                    context.step(
                        f"{repeat}/{name}",
                        f"Switch ratio, the port for {name}, round {repeat} of {self.repeats}",
                        states,
                        partial(_read_port, states, name, reference.id),
                        relies_on=(reference.id,),
                    )
                )
        return [*steps, context.step("restore", "Restore the fibres", [State()], lambda _: [])]

    def series(self, rows: Sequence[Row], context: Context) -> Iterator[Repeats]:
        for at_port in self._groups(rows).values():
            for own in at_port.values():
                ratios = [row["output_w"] / row["reference_w"] for row in own]
                yield Repeats.of_ratios([[row] for row in own], ratios, "output_w")

    def _groups(self, rows: Sequence[Row]) -> dict[str, dict[float, list[Row]]]:
        """By port, then by wavelength."""
        readings = [row for row in rows if "port" in row]
        groups: dict[str, dict[float, list[Row]]] = {row["port"]: {} for row in readings}
        for nm, own in grouping.WAVELENGTH.groups(readings, self.wavelengths_nm).items():
            for port, same in grouped(own, "port").items():
                groups[port][nm] = same
        return groups

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        evaluation = Evaluation([])
        lines: dict[str, list[str]] = {}
        meter = context.bench.find(Meter, self.meter)
        own_name = meter.name if meter else None
        groups = self._groups(rows)
        evaluation.unmeasured += [
            f"{name} has no readings." for name in self.ports if name not in groups
        ]
        found_nm = sorted({nm for own in groups.values() for nm in own})
        planned_nm = self.wavelengths_nm or (found_nm if self.is_judged else ())
        for port, own in groups.items():
            points = [self._point(port, nm, same, context) for nm, same in own.items()]
            evaluation.unmeasured += grouping.WAVELENGTH.unmeasured(planned_nm, own, f" for {port}")
            for nm, same in own.items():
                evaluation.unmeasured += self.too_few(len(same), f" for {port} at {nm:g} nm")
            part = sweep(
                self,
                context,
                points,
                "Wavelength (nm)",
                title=f"Loss of the port for {port}",
                item=port,
            )
            evaluation.results += part.results
            evaluation.plots += part.plots
            arm = arms_of(context.bench, own_name, port).other
            switch = arm[-1][0] if arm else None
            declared = switch.declared.ports.get(port) if switch else None
            heading = f"[instruments.{_key(switch.name) if switch else 'switch'}.ports]"
            lines.setdefault(heading, []).append(
                _bench_line(port, declared.port if declared else None, part.results[1:])
            )
        evaluation.snippet = "\n".join(
            line
            for at, own in lines.items()
            for line in (f"# For the bench file, under {at}", *own)
        )
        return evaluation

    def _states(self, context: Context, meter: str, name: str, outlet: End) -> list[State]:
        where = f"{outlet.name} port {outlet.port}" if outlet.port is not None else outlet.name
        whose = f" (for the {name})" if name != where else ""
        first = arms_of(context.bench, meter, None).junctions[:1] * (name == meter)
        coiled = [meter, *(each.name for each in first)] * self.coil
        prompt = Prompt(
            " ".join(
                [
                    f"Connect the fibre from {where}{whose} to the {meter}.",
                    *map(COIL.format, coiled),
                ]
            ),
            ("source", where, meter),
            action={"part": "wiring", "do": "connect", "to": meter, "outlet": list(outlet)}
            | ({"coil": coiled} if coiled else {}),
        )
        hookup = Hookup(prompt, joins=((outlet, End(meter)),))
        level_dbm = context.reference.level_dbm if self.level_dbm is None else self.level_dbm
        return [
            State(meter, nm, level_dbm, hookup=hookup, source=self.source_at(context, nm))
            for nm in dict.fromkeys(self.wavelengths_lit(context))
        ]

    def _point(self, port: str, nm: float, rows: Sequence[Row], context: Context) -> Point:
        if len(rows) < 2:
            raise ReadingsError(f"{port} at {nm:g} nm needs at least two rows, each reconnected.")
        losses_db = [ratio_to_db(row["reference_w"] / row["output_w"]) for row in rows]
        meter = context.bench.find(Meter, self.meter)
        readings = PowerReadings(context, meter, "meter", self.display_step)
        keys = ("reference_w", "output_w")
        rows = with_one_display(rows, keys)
        of_polarization = [
            ReferenceMeter(context, meter, port).switch_polarization(),
            replace(readings.polarization(), sensitivity=2**0.5),
        ]
        # With coiling the scatter holds them, unless it is of so few repeats that luck matters.
        left = (len(rows) < ENOUGH_COILS) * len(rows) ** -0.5 if self.coil else 1.0
        relative = [
            # A few repeats can agree by luck, so the switch's stated repeatability counts as well.
            ReferenceMeter(context, meter, port).switching(2 / len(rows)),
            *(replace(t, sensitivity=t.sensitivity * left) for t in of_polarization),
            readings.linearity_between(*(mean_of(rows, key) for key in keys)),
            together(*(readings.zero(mean_of(rows, key)) for key in keys)),
            readings.rounding_of_loss(rows, keys),
        ]
        terms = [scatter(SCATTER, losses_db), *map(in_db, relative)]
        at: At = {"port": port, "wavelength_nm": nm}
        if self.coil:
            at["polarized"] = all(map(is_polarized, self.lit_at(context, nm).sources))
        loss_db, output_dbm = statistics.fmean(losses_db), w_to_dbm(mean_of(rows, "output_w"))
        compared = Compared.of_loss(output_dbm, loss_db, ("Meter's port", "This port"))
        return Point(f"{port}, {nm:g} nm", nm, loss_db, at, terms, k=None, compared=compared)


def _read_port(states: Sequence[State], name: str, reference: str, rig: Rig) -> list[Row]:
    return [
        {"port": name, **row, **rig.read_monitored(state, "output_w")}
        for state, row in zip(states, rig.session.references[reference], strict=True)
    ]


def _bench_line(name: str, number: int | None, points: Sequence[Result]) -> str:
    def table(values: Sequence[float]) -> str:
        pairs = zip(points, values, strict=True)
        cells = [f'"{point.at["wavelength_nm"]:g} nm" = "{db:.4f} dB"' for point, db in pairs]
        return f"{{ {', '.join(cells)} }}"

    loss, u = table([point.value for point in points]), table([point.U / 2 for point in points])
    return (
        f"{_key(name)} = {{ port = {'N' if number is None else number}, loss = {loss}, u = {u} }}"
    )


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name)
