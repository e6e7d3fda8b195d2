"""Attenuation of connectors by insertion method B: IEC TR 62627-04."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from pydantic import Field

from procedures import columns
from procedures.attenuation import batch, connector_grades
from procedures.attenuation.connector_budget import ConnectorUncertainty, group_table
from procedures.bands import plot, scatter
from procedures.bench.rig import Rig
from procedures.bench.state import Hookup, State
from procedures.errors import PlanError
from procedures.meters.source_stability import measured_half_width
from procedures.procedure import COVERAGE, BenchStep, Context, grouped, judge
from procedures.results import Evaluation, Result
from procedures.settings import Wavelength
from sequencer.prompts import Prompt
from sequencer.steps import Row, Validity
from uncertainty.budget import DIVISORS, Term, combine
from uncertainty.decibels import fraction_to_db, ratio_to_db


class InsertionLoss(batch.Batch):
    name = "insertion-loss"
    title = "Connector attenuation"
    method = "Insertion method B, with the budget of IEC TR 62627-04"
    columns = (
        columns.label("item", required=True),
        columns.power("input"),
        columns.power("output"),
    )

    ask_serial: bool = False  # the operator types or scans each connector's name
    wavelength_nm: Wavelength | None = None
    against_reference_connector: bool = False
    repeats: int = Field(1, ge=1, le=1000)  # readings of each power
    grade: connector_grades.GradeName | None = None  # judges the batch as a whole
    uncertainty: ConnectorUncertainty = Field(default_factory=ConnectorUncertainty)

    def steps(self, context: Context) -> list[BenchStep]:
        items = self.names("C")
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
                    review=partial(self._review, context, reference.id, item),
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
        found = [(each, self._result(each, context)) for each in connectors]
        lit = [(each, result) for each, result in found if result]
        results = [result for _, result in lit]
        evaluation = Evaluation(list(results))
        if results:
            names = [result.item or "" for result in results]
            its_rows, least_sure = max(lit, key=lambda pair: pair[1].u)
            title = f"Budget by group ({least_sure.item})"
            evaluation.tables.append(group_table(title, self._terms(its_rows, context)))
            evaluation.plots = [plot(self.title, "Connector", names, results, quantity="Loss")]
            self._grade(evaluation, results, context)
        evaluation.state["measured"] = (
            "against a reference connector"
            if self.against_reference_connector
            else "as a connection"
        )
        if context.live or self.wavelength_nm:
            evaluation.state["wavelength"] = f"{self._wavelength_nm(context):g} nm"
        if context.live:
            references = [(result, each[0]["input_w"]) for each, result in lit]
            evaluation.departures += batch.reference_jumps(references)
        if self.uncertainty.source_stability is None:
            evaluation.departures += self.stability_departures(context)
        dark = [each[0]["item"] for each, result in found if result is None]
        batch.report_doubts(evaluation, self.name, dark)
        return evaluation

    def _grade(self, evaluation: Evaluation, results: list[Result], context: Context) -> None:
        if self.grade:
            evaluation.results += connector_grades.grade_results(
                results, self.grade, context.rule, self.label
            )
        elif len(results) < 2:
            return
        evaluation.tables.append(connector_grades.grade_table(results))
        remarks = evaluation.departures if self.grade else evaluation.notes
        if self.against_reference_connector:
            remarks.append(
                "The grades are defined for random mating; these connectors were mated to a "
                "reference connector."
            )
        if len(results) < connector_grades.LEAST_COUNT:
            remarks.append(f"Of only {len(results)} connectors, the 97 % value is the highest.")

    def _wavelength_nm(self, context: Context) -> float:
        return self.wavelength_nm or context.reference.wavelength_nm

    def _state(self, context: Context, item: str | None) -> State:
        first = context.bench.need("meter", self.meter)
        meter = context.bench.need(
            "meter", (self.output_meter if item else None) or first.name
        ).name
        port = self.port(context)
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
        hookup = Hookup(prompt, setup=context.prefix)
        return State(
            meter, self._wavelength_nm(context), self.level(context), port=port, hookup=hookup
        )

    def _read(self, reference: str, item: str, state: State, rig: Rig) -> list[Row]:
        labels = {"item": rig.answer if self.ask_serial else item, "position": item}
        return [
            {**labels, **row, "output_w": rig.read_power_w(state, loss_up_to_db=math.inf)}
            for row in rig.session.references[reference]
        ]

    def _review(
        self, context: Context, reference: str, item: str, rig: Rig, rows: list[Row]
    ) -> bool:
        cleaning = {"part": "connectors", "do": "clean", "item": item}
        results = [self._result(rows, context)]
        return self.wants_another_go(rig, rows[0]["item"], results, reference, cleaning)

    def _declared(self, context: Context) -> tuple[ConnectorUncertainty, float]:
        """The plan's figures, completed from the bench file, and the factor on the power ratio."""
        nm, found, factor = self._wavelength_nm(context), {}, 1.0
        first, second = self.meters(context)
        if (stability := measured_half_width(context, nm)) is not None:
            found["source_stability"] = stability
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

    def _result(self, rows: Sequence[Row], context: Context) -> Result | None:
        """None if no light came through."""
        if any(batch.is_dark(row["input_w"], row["output_w"]) for row in rows):
            return None
        ratio = sum(row["input_w"] for row in rows) / sum(row["output_w"] for row in rows)
        loss_db = ratio_to_db(ratio * self._declared(context)[1])
        budget = combine(0.0, self._terms(rows, context))
        # B.18: expand in linear units, then convert. The rows share one factor to dB.
        k = max(2.0, round(budget.coverage_factor(COVERAGE), 2))
        u_db, expanded_db = fraction_to_db(budget.u), fraction_to_db(k * budget.u)
        terms = tuple(
            replace(term, sensitivity=term.sensitivity * u_db / budget.u, unit="1")
            for term in budget.terms
            if budget.u
        )
        item = ", ".join(filter(None, (self.label, rows[0]["item"])))
        result = Result(self.name, item, loss_db, "dB", u_db, k, expanded_db, budget.dof)
        at = {"against_reference_connector": self.against_reference_connector}
        result = replace(result, budget=terms, title=self.title, at=at)
        return batch.failed_if_gain(judge(result, self.limits("dB"), context.rule))
