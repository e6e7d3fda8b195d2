"""What the geometry procedures share: instrument state, images, and earlier results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from procedures.bench.certificates import Certificate
from procedures.bench.state import State
from procedures.errors import PlanError, ReadingsError
from procedures.geometry.camera import MAX_IMAGES, Shot, fingerprint, take
from procedures.geometry.factors import CALIBRATION, Factors, NamedRun, Source, TypedFactors
from procedures.geometry.images import Image, need_scikit_image
from procedures.geometry.instrument_state import InstrumentState
from procedures.geometry.lengths import Length
from procedures.procedure import BenchStep, Context, Procedure
from procedures.results import Evaluation
from sequencer.steps import Row

SECONDS_PER_IMAGE = 10.0
_LABELS = {"image", "artefact", "item", "position", "rotation_deg"}


class GeometryProcedure(Procedure):
    units: ClassVar[Sequence[str]] = ("um",)

    edge: str | None = Field(None, max_length=200)
    fit: str | None = Field(None, max_length=200)
    rejection: str | None = Field(None, max_length=200)
    pixel_size_um: Length | None = None
    test_set: str | None = Field(None, max_length=80)  # its serial number
    camera: str | None = None
    nominal_diameter_um: Length = 125.0  # of the fibres that the set measures
    repeats: int = Field(10, ge=1, le=MAX_IMAGES)  # images at each prompt

    def shots(self) -> list[Shot]:
        raise NotImplementedError

    def read(self, image: Image, labels: Row) -> list[Row]:
        """The raw readings in the image of the artefact that `labels` stand for."""
        raise NotImplementedError

    def work_out(self, rows: Sequence[Row], state: InstrumentState, context: Context) -> Evaluation:
        raise NotImplementedError

    def calibrated_state(self, context: Context) -> InstrumentState | None:
        return None

    def state(self, context: Context, images: bool) -> InstrumentState:
        """As far as it is known before any reading."""
        camera = context.bench.find("camera", self.camera)
        declared = camera.declared if camera else None
        state = InstrumentState(
            images,
            self.edge,
            self.fit,
            self.rejection,
            self.pixel_size_um or (declared.pixel_size_um if declared else None),
            self.test_set or (declared.serial if declared else None),
        )
        calibrated = self.calibrated_state(context) if images else None
        state = state.completed(calibrated)
        if calibrated:
            state.refuse_unless_as(calibrated)
        return state

    def steps(self, context: Context) -> list[BenchStep]:
        camera = context.bench.need("camera", self.camera).name
        need_scikit_image()
        state, calibrated = self.state(context, images=True), self.calibrated_state(context)
        return [
            context.step(
                shot.name,
                shot.title,
                [State()],
                partial(take, camera, shot, partial(self._rows, state, calibrated, shot.labels)),
                extra_s=shot.count * SECONDS_PER_IMAGE,
                asks=(shot.text,),
                uses=(camera,),
            )
            for shot in self.shots()
        ]

    def typed_rows(
        self, rows: list[Row], read: Callable[[str], bytes], context: Context
    ) -> list[Row]:
        if not any("image" in row for row in rows):
            return rows
        if not all("image" in row and row.keys() <= _LABELS for row in rows):
            raise ReadingsError("give an `image` in every row and no typed readings, or no images.")
        need_scikit_image()
        state, calibrated = self.state(context, images=True), self.calibrated_state(context)
        readings: list[Row] = []
        names: dict[str, str] = {}
        for labels in rows:
            name, content = labels["image"], read(labels["image"])
            if same := names.get(fingerprint(content)):
                raise ReadingsError(f"{name} is the same image as {same}. Name each only once.")
            names[fingerprint(content)] = name
            try:
                readings += self._rows(state, calibrated, labels, name, content)
            except (PlanError, ReadingsError) as error:
                raise ReadingsError(f"{name}: {error}") from None
        return readings

    def evaluate(self, rows: Sequence[Row], context: Context) -> Evaluation:
        for row in rows:
            if min(row.get("non_circularity", 0), row.get("concentricity_um", 0)) < 0:
                raise ReadingsError("a non-circularity or concentricity error cannot be negative.")
        state = self.state(context, any("image" in row for row in rows)).as_seen_in(rows)
        evaluation = self.work_out(rows, state, context)
        evaluation.state = {**state.described(), **evaluation.state}
        evaluation.simulated |= self.rests_on_simulation(rows, context)
        if self.label:
            evaluation.results = [
                replace(result, item=", ".join(filter(None, (self.label, result.item))))
                for result in evaluation.results
            ]
        return evaluation

    def rests_on_simulation(self, rows: Sequence[Row], context: Context) -> bool:
        marked: list[Certificate | Evaluation] = [*self.standards().values(), *context.earlier]
        return any(row.get("simulated") for row in rows) or any(each.simulated for each in marked)

    def _rows(
        self,
        state: InstrumentState,
        calibrated: InstrumentState | None,
        labels: Row,
        name: str,
        content: bytes,
    ) -> list[Row]:
        image = Image(content, state)
        about = {**labels, "image": name, "sha256": fingerprint(content), **image.about()}
        rows = [{**about, **row} for row in self.read(image, labels)]
        if calibrated:
            state.as_seen_in(rows).refuse_unless_as(calibrated)
        return rows


class OnCalibratedSet(GeometryProcedure):
    """Its factors come from a run, from a certificate, or from earlier in the plan."""

    calibration: NamedRun | None = None
    factors: TypedFactors | None = None

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.calibration and self.factors:
            raise ValueError("give calibration or factors, not both")
        return self

    def standards(self) -> dict[str, Certificate]:
        named = self.calibration or self.factors
        return {"Geometry test set": named.certificate} if named else {}

    def calibrated_state(self, context: Context) -> InstrumentState | None:
        if found := self.found_factors(context):
            return found.state
        planned = [each for each in context.planned if each.name == CALIBRATION]
        if planned and isinstance(latest := planned[-1], GeometryProcedure):
            return latest.state(context, images=True)
        return None

    def found_factors(self, context: Context) -> Factors | None:
        if self.factors:
            return self.factors.factors()
        record = self.recorded(CALIBRATION, self.calibration, context)
        return Factors.restored(record) if record else None

    def refuse_uncalibrated(self, context: Context) -> None:
        planned = any(each.name == CALIBRATION for each in context.planned)
        if not (self.calibration or self.factors or planned):
            raise PlanError(
                "it needs the test set's calibration. Name that run's folder as `calibration`, "
                f"type its `factors`, or put a {CALIBRATION} earlier in the plan."
            )

    def needed_factors(self, state: InstrumentState, context: Context) -> Factors:
        self.refuse_uncalibrated(context)
        factors = self.found_factors(context)
        assert factors, "one that was planned has been evaluated by now"
        state.refuse_unless_as(factors.state, ())
        state.refuse_unstated()
        state.refuse_unless_as(factors.state)
        return factors

    def optional_factors(self, state: InstrumentState, context: Context) -> Factors:
        factors = self.found_factors(context) or Factors(state)
        state.refuse_unless_as(factors.state)
        return factors

    def recorded(self, name: str, named: Source | None, context: Context) -> Any:
        """From the run named for it, else this run's latest, else the calibration's run."""
        if named:
            return named.one(name)
        if found := [each.data[name] for each in context.earlier if name in each.data]:
            return found[-1]
        return self.calibration.optional(name) if self.calibration else None

    def applied_state(self, factors: Factors) -> dict[str, str]:
        named = self.calibration or self.factors
        return factors.described(named.certificate if named else None)
