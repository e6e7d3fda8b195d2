"""Fibres or masks on a calibrated set, and working standards: IEC 61745, 6.3, 6.4 and Annex F."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from procedures import columns
from procedures.bands import plot
from procedures.errors import PlanError
from procedures.geometry import biases, headers, sizes
from procedures.geometry.artefacts import Mask
from procedures.geometry.base import OnCalibratedSet
from procedures.geometry.biases import CONCENTRICITY, NON_CIRCULARITY, Bias
from procedures.geometry.budgets import budgeted
from procedures.geometry.camera import Shot
from procedures.geometry.factors import Factors, NamedRun
from procedures.geometry.images import NO_CORE, Image
from procedures.geometry.instrument_state import InstrumentState
from procedures.geometry.lengths import Length
from procedures.geometry.sizes import OPERATIONAL, Operational
from procedures.procedure import BenchStep, Context, grouped, judge
from procedures.results import Evaluation, Result
from procedures.settings import MAX_POINTS
from sequencer.steps import Row
from uncertainty.decision import Limits
from uncertainty.rounding import round_result


class GeometryMeasurement(OnCalibratedSet):
    name = "geometry-measurement"
    title = "Geometry on a calibrated test set"
    method = "IEC 61745:2017, 6.3 and 6.4, with Annexes F, G and H"
    columns = (
        columns.group("item"),
        *headers.COMMON,
        *headers.DIAMETER,
        *headers.NON_CIRCULARITY,
        *headers.CONCENTRICITY,
        *headers.SPACINGS,
    )
    units = ("um", "1")

    items: tuple[str, ...] = Field((), max_length=MAX_POINTS)
    mask: Mask | None = None  # the items are masks of this nominal form, not fibres
    operational: Operational = Field(default_factory=Operational)
    concentricity_bias: NamedRun | None = None
    non_circularity_bias: NamedRun | None = None
    correct_concentricity: bool = True
    max_concentricity_um: Length | None = None
    working_standard: bool = False  # prints the lines that a geometry-check needs

    @model_validator(mode="after")
    def _items_differ(self) -> Self:
        if len(set(self.items)) < len(self.items):
            raise ValueError("items: a name is given twice")
        return self

    def steps(self, context: Context) -> list[BenchStep]:
        if not self.items:
            raise PlanError("give the names of the fibres or masks as `items`.")
        self.refuse_uncalibrated(context)
        if factors := self.found_factors(context):  # refuses now what could not be evaluated
            state = self.state(context, images=True)
            if not self.mask:
                factors.diameter_terms(self.nominal_diameter_um)
                self._biases(state, factors, context)
        return super().steps(context)

    def shots(self) -> list[Shot]:
        shape = self.mask.shape() if self.mask else {"size_um": self.nominal_diameter_um}
        kind = "mask" if self.mask else "fibre"
        return [
            Shot(
                f"item/{item}",
                f"{kind.capitalize()} {item}",
                f"Centre the {kind} {item}" + ("." if self.mask else ", with its core lit."),
                self.repeats,
                {**shape, "serial": item},
                {"item": item},
            )
            for item in self.items
        ]

    def read(self, image: Image, labels: Row) -> list[Row]:
        return [image.mask(self.mask) if self.mask else image.fibre(self.nominal_diameter_um)]

    def work_out(self, rows: Sequence[Row], state: InstrumentState, context: Context) -> Evaluation:
        factors = self.needed_factors(state, context)
        named = (self.concentricity_bias, self.non_circularity_bias)
        evaluation = Evaluation([], state=self.applied_state(factors))
        evaluation.simulated = any(source.certificate.simulated for source in named if source)
        known = {} if self.mask else self._biases(state, factors, context)
        items = grouped([{"item": "", **row} for row in rows], "item")
        snippets = []
        for item, own in items.items():
            if self.mask:
                results = self._mask(own, item, self.mask, factors, evaluation)
            else:
                results = self._fibre(own, item, factors, known, evaluation)
            evaluation.results += [
                judge(replace(result, item=item or None), self._limits(result), context.rule)
                for result in results
            ]
            if self.working_standard:
                simulated = evaluation.simulated or self.rests_on_simulation(rows, context)
                snippets.append(self._as_standard(item, results, simulated, context))
        notes, departures = biases.bias_remarks(evaluation.results, known)
        evaluation.notes += notes
        evaluation.departures = list(dict.fromkeys([*evaluation.departures, *departures]))
        evaluation.snippet = "\n".join(snippets)
        if len(items) > 1:
            first = [each for each in evaluation.results if each.name == evaluation.results[0].name]
            names = [each.item or "" for each in first]
            evaluation.plots.append(plot(first[0].title, "Item", names, first, quantity="Length"))
        return evaluation

    def _biases(
        self, state: InstrumentState, factors: Factors, context: Context
    ) -> dict[str, Bias | None]:
        named = {CONCENTRICITY: self.concentricity_bias, NON_CIRCULARITY: self.non_circularity_bias}
        return {
            name: Bias.restored(self.recorded(name, source, context), state, factors)
            for name, source in named.items()
        }

    def _mask(
        self, rows: Sequence[Row], item: str, mask: Mask, factors: Factors, evaluation: Evaluation
    ) -> list[Result]:
        found = sizes.mask_sizes(rows, mask, factors, self.operational, item or "The mask")
        evaluation.departures += found["x"].departures
        return [
            budgeted(
                f"mask-spacing-{axis}",
                f"Spacing of graduations along {axis}",
                size.value_um,
                "um",
                [*size.terms, *self.lab_terms("um")],
            )
            for axis, size in found.items()
        ]

    def _fibre(
        self,
        rows: Sequence[Row],
        item: str,
        factors: Factors,
        known: dict[str, Bias | None],
        evaluation: Evaluation,
    ) -> list[Result]:
        what, operational = item or "The fibre", self.operational
        size = sizes.diameter(rows, factors, operational, what)
        evaluation.departures += size.departures
        terms = [*size.terms, *self.lab_terms("um")]
        results = [budgeted("cladding-diameter", "Cladding diameter", size.value_um, "um", terms)]
        rows = [factors.applied(row) for row in rows]
        if any("non_circularity" in row for row in rows):
            terms = [operational.non_circularity.term(OPERATIONAL), *self.lab_terms("1")]
            results.append(biases.non_circularity(rows, known[NON_CIRCULARITY], terms))
        elif self.limits("1") or self.working_standard:
            evaluation.departures.append(f"{what}: its non-circularity was not read.")
        if lit := [row for row in rows if "concentricity_um" in row]:
            terms = [operational.concentricity_um.term(OPERATIONAL)]
            bias, correct = known[CONCENTRICITY], self.correct_concentricity
            results.append(biases.concentricity_error(lit, bias, terms, correct=correct))
        elif self.max_concentricity_um:
            evaluation.departures.append(f"{what}: its concentricity error was not measured.")
        elif "image" in rows[0]:
            evaluation.notes.append(f"{what}: {NO_CORE}")
        return results

    def _limits(self, result: Result) -> Limits | None:
        """A tolerance of ± so much is about the nominal size. The other results have a maximum."""
        if result.name == "concentricity-error":
            return Limits(upper=self.max_concentricity_um) if self.max_concentricity_um else None
        limits = self.limits(result.unit)
        if not limits or limits.lower >= 0 or math.isinf(limits.lower):
            return limits
        if result.unit == "1":
            return Limits(upper=limits.upper)
        nominal = self.mask.spacings_um[result.name[-1]] if self.mask else self.nominal_diameter_um
        return Limits(nominal + limits.lower, nominal + limits.upper)

    def _as_standard(
        self, item: str, results: Sequence[Result], simulated: bool, context: Context
    ) -> str:
        lengths = results[:2] if self.mask else results[:1]
        expanded_um = max(result.U for result in lengths)
        values = [round_result(result.value, expanded_um)[0] for result in lengths]
        lines = [f"[procedure.{'mask' if self.mask else 'fibre'}]"]
        lines.append(f"serial = {json.dumps(item or 'unnamed', ensure_ascii=False)}")
        if mask := self.mask:
            lines += [f'pattern = "{mask.pattern}"', f'spacing = "{values[0]} um"']
            lines.append(f'spacing_y = "{values[1]} um"')
            lines += [f'pitch = "{mask.pitch_um:g} um"'] if mask.pitch_um else []
        else:
            lines.append(f'diameter = "{values[0]} um"')
        certificate = [
            f'number = "working standard of {context.day}"',
            f"date = {context.day}",
            f'expanded = "{round_result(0, expanded_um)[1]} um"',
            *(["simulated = true"] if simulated else []),
        ]
        heading = "# The working standard, for a geometry-check:"
        return "\n".join([heading, *lines, f"certificate = {{ {', '.join(certificate)} }}"])
