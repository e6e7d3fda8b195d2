"""A calibrated set against a working standard: IEC 61745, 5.4. It never changes the factors."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from procedures.bench.certificates import Certificate
from procedures.geometry import headers, sizes
from procedures.geometry.artefacts import FibreStandard, MaskStandard
from procedures.geometry.base import OnCalibratedSet
from procedures.geometry.budgets import budgeted, scaled
from procedures.geometry.camera import Shot
from procedures.geometry.images import Image
from procedures.geometry.instrument_state import InstrumentState
from procedures.geometry.sizes import Operational
from procedures.procedure import BenchStep, Context, judge
from procedures.results import Evaluation, Table
from sequencer.steps import Row
from uncertainty.decision import DecisionRule, Limits


class GeometryCheck(OnCalibratedSet):
    name = "geometry-check"
    title = "Check of a geometry test set"
    method = "IEC 61745:2017, 5.4 (a check of stability)"
    columns = (*headers.COMMON, *headers.DIAMETER, *headers.SPACINGS)

    fibre: FibreStandard | None = None
    mask: MaskStandard | None = None
    operational: Operational = Field(default_factory=Operational)

    @model_validator(mode="after")
    def _one_standard(self) -> Self:
        if (self.fibre is None) == (self.mask is None):
            raise ValueError("give the working standard as either `fibre` or `mask`")
        return self

    @property
    def _standard(self) -> FibreStandard | MaskStandard:
        standard = self.fibre or self.mask
        assert standard
        return standard

    def standards(self) -> dict[str, Certificate]:
        return {**super().standards(), **self._standard.listed("Working standard")}

    def steps(self, context: Context) -> list[BenchStep]:
        self.refuse_uncalibrated(context)
        if self.fibre and (factors := self.found_factors(context)):
            factors.diameter_terms(self.fibre.diameter_um)  # refuses one without an offset
        return super().steps(context)

    def shots(self) -> list[Shot]:
        text = f"Clean and centre the working standard {self._standard.serial}."
        return [Shot("check", "Working standard", text, self.repeats, self._standard.described())]

    def read(self, image: Image, labels: Row) -> list[Row]:
        standard = self._standard
        if isinstance(standard, MaskStandard):
            return [image.mask(standard)]
        return [image.fibre(standard.diameter_um)]

    def work_out(self, rows: Sequence[Row], state: InstrumentState, context: Context) -> Evaluation:
        factors, standard = self.needed_factors(state, context), self._standard
        what = "The working standard"
        if isinstance(standard, MaskStandard):
            found = sizes.mask_sizes(rows, standard, factors, self.operational, what)
            references_um = standard.spacings_um
        else:
            found = {"diameter": sizes.diameter(rows, factors, self.operational, what)}
            references_um = {"diameter": standard.diameter_um}
        evaluation, lines = Evaluation([], state=self.applied_state(factors)), []
        for item, size in found.items():
            reference_um = references_um[item]
            own = scaled(standard.terms("working standard", reference_um, context.day), -1)
            result = budgeted(
                self.name,
                "Deviation from the working standard",
                size.value_um - reference_um,
                "um",
                [*size.terms, *own, *self.lab_terms("um")],
                item=item,
            )
            if limits := self.limits("um"):
                evaluation.results.append(judge(result, limits, context.rule))
            else:
                agreement = Limits(-result.U, result.U)
                evaluation.results.append(judge(result, agreement, DecisionRule()))
            lines.append((item, f"{size.value_um:.3f}", f"{reference_um:.3f}"))
        evaluation.departures += size.departures
        header = (standard.serial, "Measured (µm)", "Reference (µm)")
        evaluation.tables.append(Table("Working standard", header, lines))
        if not self.tolerance:
            evaluation.notes.append("It passes if the values agree within U (5.2.2).")
        passed = all(result.verdict == "pass" for result in evaluation.results)
        outcome = "The set has stayed stable" if passed else "The set needs a new calibration"
        evaluation.notes.append(f"{outcome}. A check leaves its factors unchanged.")
        return evaluation
