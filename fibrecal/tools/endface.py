"""Fibre geometry from one image."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from fibrecal import wording
from fibrecal.config.run_digest import digest
from fibrecal.errors import Refused, refusing
from fibrecal.formats import output
from fibrecal.formats.inputs import read_file
from procedures.errors import PlanError, ReadingsError
from procedures.geometry import biases
from procedures.geometry.biases import CONCENTRICITY, NON_CIRCULARITY, Bias
from procedures.geometry.budgets import budgeted
from procedures.geometry.factors import Factors, Source
from procedures.geometry.images import NO_CORE, Image, need_scikit_image
from procedures.geometry.instrument_state import InstrumentState
from procedures.geometry.sizes import far_off
from procedures.results import Result
from sequencer.steps import Row
from uncertainty.budget import Term
from uncertainty.quantities import QuantityError, parse

if TYPE_CHECKING:
    from procedures.geometry.imaging.fibre import Fibre

MAX_ASPECT = 1.15
_FIT = "scatter about the fit"


@dataclass(frozen=True)
class Endface:
    """Promised: the fields without an underscore, `result` and `write_overlay`."""

    results: list[Result]
    simulated: bool  # the image or the calibration is
    rejected: float  # the share of the cladding's edge that the fit left out
    state: Mapping[str, str]  # how it was measured
    notes: list[str]
    _image: Image = field(repr=False)
    _fibre: "Fibre" = field(repr=False)

    def result(self, name: str) -> Result:
        for result in self.results:
            if result.name == name:
                return result
        raise KeyError(f"the image gave no result {name!r}")

    def write_overlay(self, path: str | Path) -> None:
        """A PNG of the fibre, with the fit and the rejected points drawn on it."""
        from procedures.geometry.imaging.overlay import overlay_png

        path = Path(path)
        if path.suffix.lower() != ".png":
            raise Refused(f"{path}: an overlay is a PNG file, so end its name in .png.")
        caption = [f"{each.title}: {wording.stated(each)}" for each in self.results]
        caption += ["SIMULATED"] if self.simulated else []
        # The built-in font has no µ.
        lines = [line.replace("µ", "u") for line in caption]
        content = overlay_png(self._image.picture.grey, self._fibre, lines)
        with output.writing(path):
            if path.is_file() and path.read_bytes() == self._image.content:
                raise Refused(f"{path} is the image itself. Give the overlay another name.")
            path.write_bytes(content)


def measure_endface(
    image: str | Path,
    pixel_size: str | None = None,
    *,
    calibration: str | Path | None = None,
    pixel_height: str | None = None,
    nominal_diameter: str | None = None,
    edge: str | None = None,
    rejection: float | None = None,
) -> Endface:
    """Scales by `pixel_size`, such as "0.2 um", or by a calibration run. Raises Refused."""
    if (pixel_size is None) == (calibration is None) or (calibration and pixel_height):
        raise Refused(
            'Give either the pixel size, such as --pixel-size "0.2 um", or --calibration.'
        )
    width_um, height_um = _length("pixel size", pixel_size), _length("pixel height", pixel_height)
    aspect = height_um / width_um if height_um and width_um else 1.0
    if not 1 / MAX_ASPECT <= aspect <= MAX_ASPECT:
        raise Refused("The pixel's height and width differ by over 15 %, which is not supported.")
    nominal_um = _length("nominal diameter", nominal_diameter)
    stated = InstrumentState(True, edge, None, None if rejection is None else str(rejection))
    with refusing(PlanError, ReadingsError, where=str(image)):
        need_scikit_image()
        source = Source.of_run(json.loads(digest(Path(calibration)))) if calibration else None
        if source:
            factors = source.factors()
            state = stated.completed(factors.state)
        else:
            state = replace(stated, pixel_um=width_um).completed(None)
            factors = Factors(state, scale_y=aspect)
        picture = Image(read_file(Path(image)), state)
        state.as_seen_in([picture.about()]).refuse_unless_as(factors.state)
        fibre = picture.find_fibre(nominal_um)
        raw = {**picture.about(), **picture.fibre_row(fibre)}
        state = state.as_seen_in([raw])
        state.refuse_unless_as(factors.state)
        known = {
            name: Bias.restored(source.optional(name) if source else None, state, factors)
            for name in (CONCENTRICITY, NON_CIRCULARITY)
        }
        results = _results(factors.applied(raw), fibre, factors, known)
    notes = [] if fibre.core else [NO_CORE]
    described = dict(state.described())
    if source:
        described |= factors.described(source.certificate)
        remarks, departures = biases.bias_remarks(results, known)
        notes += [*remarks, *departures, *far_off(results[0].value, factors, "The fibre")]
        notes += factors.roundness_departures()
        notes.append("One image shows no repeatability of focus or cleave, so U lacks those.")
    else:
        notes.append("Not calibrated: U is that of the fit alone, without scale or edge bias.")
    simulated = bool(raw.get("simulated") or (source and source.certificate.simulated))
    return Endface(results, simulated, raw["rejected"], described, notes, picture, fibre)


def _results(
    row: Row, fibre: "Fibre", factors: Factors, known: Mapping[str, Bias | None]
) -> list[Result]:
    u_radius, u_centre, u_oval, dof = fibre.cladding.uncertainty()
    radius, scaled_um = fibre.cladding.ellipse.radius, row["diameter_um"]
    pixel_um = scaled_um / (2 * radius)
    terms = [*factors.diameter_terms(scaled_um), Term(_FIT, 2 * u_radius * pixel_um, dof=dof)]
    diameter_um = scaled_um + (factors.offset_um or 0.0)
    oval = [Term(_FIT, 2 * u_oval / radius, dof=dof), *(factors.ratio_terms or ())]
    results = [
        budgeted("cladding-diameter", "Cladding diameter", diameter_um, "um", terms),
        biases.non_circularity([row], known[NON_CIRCULARITY], oval)[0],
    ]
    if core := fibre.core:
        terms = [
            Term("centre of the cladding", u_centre * pixel_um, dof=dof),
            Term("centre of the core", core.u * pixel_um, dof=core.dof),
        ]
        results.append(biases.concentricity_error([row], known[CONCENTRICITY], terms)[0])
    return results


def _length(what: str, text: str | None) -> float | None:
    if text is None:
        return None
    with refusing(QuantityError, where=f"The {what}"):
        length_um = parse(text, "um")
    if not 1e-3 <= length_um <= 1e4:
        raise Refused(f"The {what}, {text}, is outside 0.001 to 10000 µm.")
    return length_um
