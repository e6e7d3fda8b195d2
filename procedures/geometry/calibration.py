"""Scaling factors and correction offset of a geometry test set: IEC 61745, 5.3 and 6.2."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Self

from pydantic import model_validator

from procedures import columns
from procedures.bench.certificates import Certificate
from procedures.errors import ReadingsError
from procedures.geometry import headers
from procedures.geometry.artefacts import SIZE_LIMIT_UM, FibreStandard, MaskStandard
from procedures.geometry.base import GeometryProcedure
from procedures.geometry.budgets import Repeats, budgeted, scaled
from procedures.geometry.camera import Shot
from procedures.geometry.factors import CALIBRATION, SCALE_RANGE, Factors
from procedures.geometry.images import Image
from procedures.geometry.instrument_state import InstrumentState
from procedures.geometry.linearity import LinearityMask
from procedures.geometry.spacings import AXES, spacings
from procedures.procedure import Context, judge
from procedures.results import Evaluation, Table
from procedures.settings import unknown
from sequencer.steps import Row
from uncertainty.budget import Term

MAX_NON_CIRCULARITY = 0.005
MAX_OFFSET_UM = 5.0  # an edge criterion is never this far out; a wrong artefact is
WORN_EDGE = 0.1  # the share of rejected points above which a calibration fibre counts as damaged


class GeometryCalibration(GeometryProcedure):
    name = CALIBRATION
    title = "Calibration of a geometry test set"
    method = "IEC 61745:2017, 5.3, with the uncertainties of 6.2 and Annex D"
    columns = (
        columns.label("artefact"),
        *headers.COMMON,
        *headers.SPACINGS,
        *headers.DIAMETER,
        *headers.NON_CIRCULARITY,
        *headers.LINEARITY,
    )

    mask: MaskStandard
    fibre: FibreStandard | None = None
    linearity: LinearityMask | None = None

    @model_validator(mode="after")
    def _artefacts_are_suitable(self) -> Self:
        fibre, nominal_um = self.fibre, self.nominal_diameter_um
        if self.mask.pattern == "circle":
            raise ValueError("mask: one edge is biased, so use dots, lines or an annulus (5.3.4.2)")
        if fibre and abs(fibre.diameter_um - nominal_um) > SIZE_LIMIT_UM:
            raise ValueError(
                f"fibre: {fibre.diameter_um:g} µm is not within 5 µm of the nominal_diameter, "
                f"{nominal_um:g} µm (5.3.3). Use another fibre, or correct nominal_diameter"
            )
        if fibre and (fibre.non_circularity or 0) >= MAX_NON_CIRCULARITY:
            raise ValueError("fibre: its non-circularity must be below 0.5 % (5.3.3)")
        limit_um = (fibre.diameter_um if fibre else nominal_um) / 4
        if self.linearity and max(self.linearity.spacings_um.values()) >= limit_um:
            raise ValueError(
                f"linearity: its spacing must be below {limit_um:.4g} µm, a quarter of the "
                "calibration fibre's diameter (5.5)"
            )
        return self

    def standards(self) -> dict[str, Certificate]:
        return {
            **self.mask.listed("Chromium mask"),
            **(self.fibre.listed("Calibrated fibre") if self.fibre else {}),
            **(self.linearity.listed() if self.linearity else {}),
        }

    def warnings(self, context: Context) -> list[str]:
        found = []
        sizes_um = self.mask.spacings_um.values()
        if any(abs(size - self.nominal_diameter_um) > SIZE_LIMIT_UM for size in sizes_um):
            found.append("The mask's spacing is not within 5 µm of the nominal diameter (5.3.4.2).")
        if not self.fibre:
            found.append("With no fibre there is no correction offset: this holds for masks alone.")
        return found

    def shots(self) -> list[Shot]:
        text = f"Centre the mask {self.mask.serial}, square to the camera."
        labels = {"artefact": "mask"}
        shots = [Shot("mask", "Mask", text, self.repeats, self.mask.described(), labels)]
        if fibre := self.fibre:
            text = f"Clean and centre the fibre {fibre.serial}. Never re-cleave it."
            labels = {"artefact": "fibre"}
            shots.append(Shot("fibre", "Fibre", text, self.repeats, fibre.described(), labels))
        return shots + (self.linearity.shots(self.repeats) if self.linearity else [])

    def read(self, image: Image, labels: Row) -> list[Row]:
        artefact = self._artefact(labels)
        if artefact == "fibre" and self.fibre:
            return [image.fibre(self.fibre.diameter_um)]
        if artefact == "linearity" and self.linearity:
            return image.intervals(self.linearity)
        return [image.mask(self.mask)]

    def work_out(self, rows: Sequence[Row], state: InstrumentState, context: Context) -> Evaluation:
        state.refuse_unstated()

        def rows_of(artefact: str) -> list[Row]:
            return [row for row in rows if self._artefact(row) == artefact]

        evaluation, linearity = Evaluation([]), []
        if self.linearity:
            variation = self.linearity.variation(rows_of("linearity"))
            linearity.append(variation.term)
            evaluation.plots.append(variation.plot)
            evaluation.notes.append(
                f"Over {variation.positions} positions the scale stays within "
                f"{100 * variation.largest:.3f} % of its mean "
                f"(5.5 {'b' if self.linearity.is_array else 'a'})."
            )
        factors = self._scale(rows_of("mask"), linearity, state, context, evaluation)
        if self.fibre:
            factors = self._offset(rows_of("fibre"), self.fibre, factors, context, evaluation)
        evaluation.tables.append(self._summary(evaluation))
        evaluation.notes.append(
            "Multiply raw data by the scaling factors, then add the offset to a fibre's diameter. "
            "They hold only in the stated instrument state. Each repeatability includes Student's "
            "t at 68.3 %, and U follows equation D.2."
        )
        evaluation.state["nominal diameter"] = f"{self.nominal_diameter_um:g} µm"
        evaluation.state["mask pattern"] = self.mask.pattern
        evaluation.data[CALIBRATION] = asdict(factors)
        return evaluation

    def _artefact(self, row: Row) -> str:
        evident = None if "image" in row else "fibre" if "diameter_um" in row else "mask"
        artefact = str(row.get("artefact", evident) or "").lower().replace("fiber", "fibre")
        if artefact not in (known := ("mask", "fibre", "linearity")):
            raise ReadingsError(f"column `artefact`: {unknown('artefact', artefact, known)}")
        if getattr(self, artefact) is None:
            raise ReadingsError(f"there are {artefact} readings, but no [procedure.{artefact}].")
        return artefact

    def _scale(
        self,
        rows: Sequence[Row],
        linearity: Sequence[Term],
        state: InstrumentState,
        context: Context,
        evaluation: Evaluation,
    ) -> Factors:
        """Equations 2, 3 and 8."""
        measured, sizes_um = spacings(rows, self.mask), self.mask.spacings_um
        scales = {axis: sizes_um[axis] / measured[axis].mean for axis in AXES}
        if not all(SCALE_RANGE[0] <= scale <= SCALE_RANGE[1] for scale in scales.values()):
            raise ReadingsError(
                f"the scaling factors come out as {scales['x']:.4g} and {scales['y']:.4g}. Check "
                "the mask's spacing, and give raw readings in the set's own micrometres."
            )
        scales["mean"], sizes_um["mean"] = sum(scales.values()) / 2, sum(sizes_um.values()) / 2
        relative = {}
        for key, scale in scales.items():
            lengths = self.mask.terms("mask", sizes_um[key], context.day)
            lengths.append(measured[key].term("repeatability on the mask", scale))
            relative[key] = [*scaled(lengths, 1 / sizes_um[key], unit="um"), *linearity]
            name, title = f"geometry-scale-{key}", f"Scaling factor along {key}"
            if key == "mean":
                name, title = "geometry-scale", "Mean scaling factor"
            terms = scaled(relative[key], scale)
            evaluation.results.append(budgeted(name, title, scale, "", terms))
        evaluation.departures += measured["mean"].shortfall("The mask")
        factors = Factors(state, scales["x"], scales["y"], relative["mean"], offset_um=None)
        return replace(factors, pattern=self.mask.pattern, has_linearity=bool(linearity))

    def _offset(
        self,
        rows: Sequence[Row],
        fibre: FibreStandard,
        factors: Factors,
        context: Context,
        evaluation: Evaluation,
    ) -> Factors:
        """Equations 6 and 11."""
        if not rows or not all("diameter_um" in row for row in rows):
            raise ReadingsError("the fibre needs rows that each have a `diameter` or an `image`.")
        rows = [factors.applied(row) for row in rows]
        measured = Repeats.of(rows, "diameter_um")
        offset_um = fibre.diameter_um - measured.mean
        if abs(offset_um) > MAX_OFFSET_UM:
            raise ReadingsError(
                f"the offset comes out as {offset_um:.1f} µm. Check that the readings are of the "
                "mask and fibre that the plan describes."
            )
        terms = [
            *fibre.terms("fibre", fibre.diameter_um, context.day),
            measured.term("repeatability on the fibre"),
            *self.lab_terms("um"),
        ]
        at = {"scale": factors.scale, "serial": fibre.serial}
        result = budgeted("geometry-offset", "Correction offset", offset_um, "um", terms, at=at)
        evaluation.results.append(judge(result, self.limits("um"), context.rule))
        evaluation.departures += [*measured.shortfall("The fibre"), *_flaws(rows, fibre)]
        return replace(factors, offset_um=offset_um, offset_terms=terms, fibre_um=fibre.diameter_um)

    def _summary(self, evaluation: Evaluation) -> Table:
        """The uncertainties in the form that 6.3 and 6.4 take them."""
        scale, *offset = evaluation.results[2:]
        rows = [("u_S, relative", f"{scale.u / scale.value:.3e}")]
        rows += [("u_O", f"{each.u:.4f} µm") for each in offset]
        return Table("Standard uncertainties for later measurements", ("Quantity", "Value"), rows)


def _flaws(rows: Sequence[Row], fibre: FibreStandard) -> list[str]:
    """Where the calibration fibre falls short of 5.3.3."""
    found = []
    if any("non_circularity" in row for row in rows):
        measured = Repeats.of(rows, "non_circularity").mean
        text = f"non-circularity reads {100 * measured:.2f} %, and must be below 0.5 % (5.3.3)."
        if measured >= MAX_NON_CIRCULARITY and fibre.non_circularity is None:
            raise ReadingsError(f"the fibre's {text} Use another fibre.")
        if measured >= MAX_NON_CIRCULARITY:  # its certificate says less, so the set may be at fault
            found.append(f"The calibration fibre's {text}")
    elif fibre.non_circularity is None:
        found.append("The calibration fibre's non-circularity is neither stated nor read (5.3.3).")
    if (rejected := max(row.get("rejected", 0) for row in rows)) > WORN_EDGE:
        found.append(f"{rejected:.0%} of the calibration fibre's edge is damaged or dirty (5.3.3).")
    return found
