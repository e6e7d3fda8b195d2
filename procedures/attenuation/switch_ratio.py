"""The loss of each switch port relative to the meter's, found by moving one meter between them."""

import json
import re
import statistics
from collections.abc import Sequence
from functools import partial

from pydantic import Field

from procedures import columns
from procedures.attenuation.batch import read_reference
from procedures.bands import Point, scatter, sweep
from procedures.bench.rig import Rig
from procedures.bench.state import Hookup, State
from procedures.errors import PlanError, ReadingsError
from procedures.procedure import BenchStep, Context, Procedure, grouped
from procedures.reference_meter import ReferenceMeter
from procedures.results import Evaluation, Result
from procedures.settings import Level, Wavelengths, unknown
from sequencer.prompts import Prompt
from sequencer.steps import Row, Validity
from uncertainty.budget import Term
from uncertainty.decibels import DB_PER_FRACTION, ratio_to_db

REFERENCE_LASTS_S = 900.0


class SwitchRatio(Procedure):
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

    ports: tuple[str, ...] = ()  # by default all but the meter's
    wavelengths_nm: Wavelengths = ()
    level_dbm: Level | None = None
    repeats: int = Field(5, ge=3, le=100)
    meter: str | None = None

    def steps(self, context: Context) -> list[BenchStep]:
        meter = context.bench.need("meter", self.meter).name
        declared = context.bench.need("switch").declared.ports
        others = self.ports or [name for name in declared if name != meter]
        for name in {meter, *others} - declared.keys():
            raise PlanError(f"{unknown('switch port', name, declared)}.")
        if not others or meter in others:
            raise PlanError("name ports other than the meter's own.")
        steps = []
        for repeat in range(1, self.repeats + 1):
            states = self._states(context, meter, meter, declared[meter].port)
            reference = context.step(
                f"{repeat}/{meter}",
                f"Switch ratio, the meter's own port, round {repeat} of {self.repeats}",
                states,
                partial(read_reference, states),
                validity=Validity(REFERENCE_LASTS_S),
            )
            steps.append(reference)
            for name in others:
                states = self._states(context, meter, name, declared[name].port)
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

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        evaluation, lines = Evaluation([]), []
        switch = context.bench.find("switch")
        for port, readings in grouped((row for row in rows if "port" in row), "port").items():
            points = [
                self._point(port, nm, group, context)
                for nm, group in sorted(grouped(readings, "wavelength_nm").items())
            ]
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
            declared = switch.declared.ports.get(port) if switch else None
            lines.append(_bench_line(port, declared.port if declared else None, part.results[1:]))
        heading = f"[instruments.{_key(switch.name) if switch else 'switch'}.ports]"
        evaluation.snippet = "\n".join([f"# For the bench file, under {heading}", *lines])
        return evaluation

    def _states(self, context: Context, meter: str, name: str, port: int) -> list[State]:
        prompt = Prompt(
            f"Connect the fibre from switch port {port} (for the {name}) to the {meter}.",
            ("source", f"switch port {port}", meter),
            action={"part": "wiring", "do": "connect", "to": meter, "port": port},
        )
        level_dbm = context.reference.level_dbm if self.level_dbm is None else self.level_dbm
        return [
            State(meter, nm, level_dbm, port=port, hookup=Hookup(prompt))
            for nm in dict.fromkeys(self.wavelengths_nm or [context.reference.wavelength_nm])
        ]

    def _point(self, port: str, nm: float, rows: Sequence[Row], context: Context) -> Point:
        if len(rows) < 2:
            raise ReadingsError(f"{port} at {nm:g} nm needs at least two rows, each reconnected.")
        losses_db = [ratio_to_db(row["reference_w"] / row["output_w"]) for row in rows]
        meter = ReferenceMeter(context, context.bench.find("meter", self.meter), None)
        # A few repeats can agree by luck, so the switch's stated repeatability counts as well.
        switching = meter.switching(2 / len(rows))
        terms = [
            scatter("reconnection and switching", losses_db),
            Term(switching.source, switching.contribution * DB_PER_FRACTION, "rectangular"),
            Term(
                "meter polarization dependence",
                meter.polarization().u * DB_PER_FRACTION,
                "rectangular",
                2**0.5,
            ),
        ]
        at = {"port": port, "wavelength_nm": nm}
        return Point(f"{port}, {nm:g} nm", nm, statistics.fmean(losses_db), at, terms, k=None)


def _read_port(states: Sequence[State], name: str, reference: str, rig: Rig) -> list[Row]:
    return [
        {"port": name, **row, "output_w": rig.read_power_w(state)}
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
