"""Attenuation of connectors by insertion method B: IEC TR 62627-04."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from procedures import columns
from procedures.attenuation.connector_budget import ConnectorUncertainty, group_table
from procedures.bands import plot, scatter
from procedures.bench.bench import Instrument
from procedures.bench.rig import Rig
from procedures.bench.state import Hookup, State
from procedures.errors import PlanError
from procedures.procedure import BenchStep, Context, Procedure, grouped, judge
from procedures.results import Evaluation, Result
from procedures.settings import MAX_POINTS, Duration, Level, Wavelength
from sequencer.prompts import Prompt
from sequencer.steps import Row, Validity
from uncertainty.budget import DIVISORS, Term, combine
from uncertainty.decibels import fraction_to_db, ratio_to_db

KEEP, AGAIN = "keep", "clean and measure again"
WORST_CONNECTOR_DB = 10.0


class InsertionLoss(Procedure):
    name = "insertion-loss"
    title = "Connector attenuation"
    method = "Insertion method B, with the budget of IEC TR 62627-04"
    columns = (
        columns.label("item", required=True),
        columns.power("input"),
        columns.power("output"),
    )
    one_sided = True
    units = ("dB",)

    items: tuple[str, ...] = Field((), max_length=MAX_POINTS)
    count: int | None = Field(None, ge=1, le=MAX_POINTS)  # in place of items: numbers them
    ask_serial: bool = False  # the operator types or scans each connector's name
    wavelength_nm: Wavelength | None = None
    level_dbm: Level | None = None
    against_reference_connector: bool = False
    repeats: int = Field(1, ge=1, le=1000)  # readings of each power
    meter: str | None = None
    output_meter: str | None = None  # a second meter
    reference_lasts_s: Duration = 1800.0
    reference_every: int | None = Field(None, ge=1)  # connectors
    review: Literal["failures", "each", "never"] = "failures"
    uncertainty: ConnectorUncertainty = Field(default_factory=ConnectorUncertainty)

    @model_validator(mode="after")
    def _items_are_clear(self) -> Self:
        if self.items and self.count:
            raise ValueError("give items or count, not both")
        if len(set(self.items)) < len(self.items):
            raise ValueError("items: a name is given twice")
        return self

    def steps(self, context: Context) -> list[BenchStep]:
        items = self.items or [f"C-{number:03d}" for number in range(1, (self.count or 0) + 1)]
        if not items:
            raise PlanError("give the connectors' names as `items`, or their `count`.")
        self._declared(context)  # refuses now what could not be evaluated afterwards
        state = self._state(context, None)
        reference = context.step(
            "reference",
            "Reference power",
            [state],
            lambda rig: [{"input_w": rig.read_power_w(state)} for _ in range(self.repeats)],
            validity=Validity(self.reference_lasts_s, self.reference_every),
        )
        steps = [reference]
        for item in items:
            at_item = self._state(context, item)
            steps.append(
                context.step(
                    f"item/{item}",
                    f"Connector {item}",
                    [at_item],
                    partial(self._read, reference.id, item, at_item),
                    relies_on=(reference.id,),
                    review=partial(self._wants_another_go, context, item),
                )
            )
        return steps

    def warnings(self, context: Context) -> list[str]:
        if self.uncertainty.mating:
            return []
        return ["No mating repeatability is stated, so the connectors' uncertainty is too small."]

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        # A scanned name can come twice, so live rows go by their place in the batch.
        readings = [row for row in rows if "output_w" in row]
        connectors = list(grouped(readings, "position" if context.live else "item").values())
        results = [self._result(each, context) for each in connectors]
        names = [result.item or "" for result in results]
        worst = max(range(len(results)), key=lambda index: results[index].u)
        title = f"Budget by group ({names[worst]})"
        evaluation = Evaluation(
            results,
            [plot(self.title, "Connector", names, results, quantity="Attenuation")],
            [group_table(title, self._terms(connectors[worst], context))],
        )
        evaluation.state["measured"] = (
            "against a reference connector"
            if self.against_reference_connector
            else "as a connection"
        )
        if context.live or self.wavelength_nm:
            evaluation.state["wavelength"] = f"{self._wavelength_nm(context):g} nm"
        evaluation.departures += [
            f"{result.item} has a negative loss beyond its uncertainty: the reference is suspect."
            for result in results
            if result.value < -result.U
        ]
        if twice := sorted(
            name for name, same in grouped([{"n": n} for n in names], "n").items() if len(same) > 1
        ):
            evaluation.departures.append(f"More than one connector is named {', '.join(twice)}.")
        return evaluation

    def _wavelength_nm(self, context: Context) -> float:
        return self.wavelength_nm or context.reference.wavelength_nm

    def _meters(self, context: Context) -> tuple[Instrument | None, Instrument | None]:
        first = context.bench.find("meter", self.meter)
        return first, context.bench.find("meter", self.output_meter) if self.output_meter else first

    def _state(self, context: Context, item: str | None) -> State:
        first = context.bench.need("meter", self.meter)
        meter = context.bench.need(
            "meter", (self.output_meter if item else None) or first.name
        ).name
        switch = context.bench.find("switch")
        declared = switch.declared.ports.get(first.name) if switch else None
        port = declared.port if declared else None
        if item is None:
            prompt = Prompt(
                f"Reference: connect the launch cord straight to the {meter}.",
                ("source", "launch cord", meter),
                action={"part": "wiring", "do": "connect", "to": meter, "port": port},
            )
        else:
            action = {"part": "connectors", "do": "mate", "item": item, "to": meter, "port": port}
            prompt = Prompt(
                f"Mate {item} to the launch cord, and connect its far end to the {meter}."
                + (" Then type or scan its serial number." if self.ask_serial else ""),
                ("source", "launch cord", item, meter),
                wants_text=self.ask_serial,
                action={**action, "against_reference": self.against_reference_connector},
            )
        level_dbm = context.reference.level_dbm if self.level_dbm is None else self.level_dbm
        hookup = Hookup(prompt, setup=context.prefix)
        return State(meter, self._wavelength_nm(context), level_dbm, port=port, hookup=hookup)

    def _read(self, reference: str, item: str, state: State, rig: Rig) -> list[Row]:
        labels = {"item": rig.answer if self.ask_serial else item, "position": item}
        return [
            {**labels, **row, "output_w": rig.read_power_w(state, loss_up_to_db=WORST_CONNECTOR_DB)}
            for row in rig.session.references[reference]
        ]

    def _wants_another_go(self, context: Context, item: str, rig: Rig, rows: list[Row]) -> bool:
        result = self._result(rows, context)
        text = f"{result.item}: {result.value:.2f} dB" + (
            f", {result.verdict}" if result.verdict else ""
        )
        rig.session.event(
            "verdict", text, item=result.item, value=result.value, verdict=result.verdict
        )
        doubtful = result.verdict not in (None, "pass")
        if self.review == "never" or (self.review == "failures" and not doubtful):
            return False
        # One cleaning is the habit; after that, Enter keeps the reading.
        first_try = rig.session.live["attempt"] == 1
        prompt = Prompt(
            f"{text}. Keep this reading, or clean and measure again?",
            choices=(KEEP, AGAIN),
            default=AGAIN if doubtful and first_try else KEEP,
            action={"part": "connectors", "do": "clean", "item": item, "if_answer": AGAIN},
        )
        if rig.session.ask(prompt) == KEEP:
            return False
        rig.ask_for_hookup_again()
        return True

    def _declared(self, context: Context) -> tuple[ConnectorUncertainty, float]:
        """The plan's figures, completed from the bench file, and the factor on the power ratio."""
        nm, found, factor = self._wavelength_nm(context), {}, 1.0
        first, second = self._meters(context)
        if first and second:
            both = first.declared, second.declared
            found["meter_polarization"] = max(each.polarization for each in both)
            found["linearity"] = max(each.linearity for each in both) / DIVISORS["rectangular"]
        for key, meter, power in (("input_meter", first, 1), ("output_meter", second, -1)):
            certificate = meter.declared.certificate if meter and self.output_meter else None
            if certificate:
                found[key] = math.hypot(certificate.u(nm), certificate.ageing("", context.day).u)
                factor *= certificate.factor(nm) ** power
            elif self.output_meter and getattr(self.uncertainty, key) is None:
                raise PlanError(f"with two meters, each needs a certificate, or uncertainty.{key}.")
        missing = {key: u for key, u in found.items() if getattr(self.uncertainty, key) is None}
        return self.uncertainty.model_copy(update=missing), factor

    def _terms(self, rows: Sequence[Row], context: Context) -> list[Term]:
        scatters: list[Term | None] = []
        for side in ("input", "output"):
            powers = [row[f"{side}_w"] for row in rows]
            relative = [power / statistics.fmean(powers) for power in powers]
            source = f"repeatability of the {side} reading"
            scatters.append(scatter(source, relative) if len(set(powers)) > 1 else None)
        declared, _ = self._declared(context)
        two_meters = bool(self.output_meter or declared.input_meter or declared.output_meter)
        against_reference = self.against_reference_connector
        terms = declared.terms(scatters, two_meters=two_meters, against_reference=against_reference)
        return terms + self.lab_terms("1")

    def _result(self, rows: Sequence[Row], context: Context) -> Result:
        ratio = sum(row["input_w"] for row in rows) / sum(row["output_w"] for row in rows)
        loss_db = ratio_to_db(ratio * self._declared(context)[1])
        budget = combine(0.0, self._terms(rows, context))
        # B.18: expand in linear units, then convert. The rows share one factor to dB.
        u_db, expanded_db = fraction_to_db(budget.u), fraction_to_db(2 * budget.u)
        terms = tuple(
            replace(term, sensitivity=term.sensitivity * u_db / budget.u, unit="1")
            for term in budget.terms
            if budget.u
        )
        item = ", ".join(filter(None, (self.label, rows[0]["item"])))
        result = Result(self.name, item, loss_db, "dB", u_db, 2.0, expanded_db, budget.dof)
        at = {"against_reference_connector": self.against_reference_connector}
        result = replace(result, budget=terms, title=self.title, at=at)
        return judge(result, self.limits("dB"), context.rule)
