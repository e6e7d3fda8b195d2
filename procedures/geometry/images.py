"""Turns an image into raw readings: lengths at the nominal pixel size, with y upward."""

import math
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING

from procedures.errors import PlanError, ReadingsError
from procedures.geometry.artefacts import Mask
from procedures.geometry.instrument_state import InstrumentState
from sequencer.steps import Row

if TYPE_CHECKING:
    from procedures.geometry.imaging.core import Core
    from procedures.geometry.imaging.edge import Edge
    from procedures.geometry.imaging.ellipse import Ellipse
    from procedures.geometry.imaging.fibre import Fibre
    from procedures.geometry.imaging.grids import Grid
    from procedures.geometry.imaging.picture import Picture

NO_CORE = "No whole, lit core was found near the middle, so there is no concentricity error."


def need_scikit_image() -> None:
    if find_spec("skimage") is None:
        raise PlanError(
            "images need scikit-image, which is not installed. Install fibrecal with its "
            "`images` extra, or run `pip install scikit-image` in fibrecal's environment."
        )


@dataclass(frozen=True)
class Image:
    content: bytes
    state: InstrumentState

    @cached_property
    def picture(self) -> "Picture":
        need_scikit_image()
        from procedures.geometry.imaging.picture import decode

        return decode(self.content)

    @property
    def pixel_um(self) -> float:
        assert self.state.pixel_um, "a completed state has one"
        return self.state.pixel_um

    def about(self) -> Row:
        height, width = self.picture.grey.shape
        simulated = {"simulated": True} if self.picture.simulated else {}
        return {"frame": f"{width} × {height}", **simulated}

    def find_fibre(self, nominal_um: float | None) -> "Fibre":
        grey, state = self.picture.grey, self.state
        from procedures.geometry.imaging.fibre import find_fibre

        fibre = find_fibre(grey, self.pixel_um, state.level, state.deviations, nominal_um)
        self._refuse_clipped(fibre.cladding)
        return fibre

    def fibre_row(self, fibre: "Fibre") -> Row:
        edge, core = fibre.cladding, fibre.core
        row = {
            **self._shape(edge.ellipse),
            "rejected": edge.rejected_share,
            "lighting": "bright fibre" if edge.contrast.mean() > 0 else "dark fibre",
        }
        if core:
            right, up = core.ellipse.x - edge.ellipse.x, edge.ellipse.y - core.ellipse.y
            row["concentricity_um"] = math.hypot(right, up) * self.pixel_um
            row["angle_deg"] = math.degrees(math.atan2(up, right)) % 360
        return row

    def fibre(self, nominal_um: float | None) -> Row:
        fibre = self.find_fibre(nominal_um)
        return {**self.fibre_row(fibre), **self._fit_doubts(fibre.cladding, fibre.core)}

    def mask(self, mask: Mask) -> Row:
        """The spacings along the camera's axes, with an array's misalignment taken out."""
        if not mask.is_array:
            ring = self.ring(mask)
            return {key: ring[key] for key in ("x_um", "y_um")}
        grid = self._grid(mask)
        x, y = grid.span(mask.pitches, self._middle)
        turned = {"mask_rotation_deg": -math.degrees(grid.rotation())}
        return {"x_um": x * self.pixel_um, "y_um": y * self.pixel_um, **turned}

    def ring(self, mask: Mask) -> Row:
        """The mean of an annulus's inner and outer edge (equations 4 and 5), or a circle's own."""
        grey, state = self.picture.grey, self.state
        from procedures.geometry.imaging.ellipse import mean_of
        from procedures.geometry.imaging.rings import find_rings

        size, count = mask.spacing_um / self.pixel_um, 2 if mask.pattern == "annulus" else 1
        edges = find_rings(grey, size, count, state.level, state.deviations)
        self._refuse_clipped(*edges)
        shape = mean_of([edge.ellipse for edge in edges])
        x, y = (2 * float(shape.radius_at(angle)) * self.pixel_um for angle in (0, math.pi / 2))
        place, doubts = self._place(shape.x + 1j * shape.y), self._fit_doubts(edges[0])
        return {"x_um": x, "y_um": y, **self._shape(shape), **place, **doubts}

    def intervals(self, mask: Mask) -> list[Row]:
        """Every interval of an array, each with its place in the field; or the one ring."""
        if not mask.is_array:
            ring = self.ring(mask)
            return [{key: ring[key] for key in ("x_um", "y_um", "field_x_um", "field_y_um")}]
        grid = self._grid(mask)
        scale = self.pixel_um / math.cos(grid.rotation())
        across = [({"x_um": v.real * scale}, at) for at, v in grid.steps((mask.pitches, 0))]
        down = [({"y_um": v.imag * scale}, at) for at, v in grid.steps((0, mask.pitches))]
        if min(len(across), len(down)) < 4:
            raise ReadingsError("too few of the array's intervals are in the image.")
        return [{**row, **self._place(at)} for row, at in (*across, *down)]

    def _fit_doubts(self, edge: "Edge", core: "Core | None" = None) -> Row:
        """Standard uncertainties, which stand in for the repeatability of an only image."""
        u_radius, u_centre, u_oval, _ = edge.uncertainty()
        row = {
            "u_diameter_um": 2 * u_radius * self.pixel_um,
            "u_non_circularity": 2 * u_oval / edge.ellipse.radius,
        }
        if core:
            row["u_concentricity_um"] = math.hypot(u_centre, core.u) * self.pixel_um
        return row

    def _refuse_clipped(self, *edges: "Edge") -> None:
        """Dots and lines need no such test: clipping leaves their middles where they are."""
        from procedures.geometry.imaging.clipping import refuse_clipped

        for edge in edges:
            refuse_clipped(self.picture, edge)

    @property
    def _middle(self) -> complex:
        height, width = self.picture.grey.shape
        return complex(width - 1, height - 1) / 2

    def _place(self, pixel: complex) -> Row:
        at = (pixel - self._middle) * self.pixel_um
        return {"field_x_um": float(at.real), "field_y_um": -float(at.imag)}

    def _grid(self, mask: Mask) -> "Grid":
        grey = self.picture.grey
        from procedures.geometry.imaging.grids import find_grid

        pitch = mask.spacing_um / mask.pitches / self.pixel_um
        return find_grid(grey, pitch, mask.pattern == "lines")

    def _shape(self, ellipse: "Ellipse") -> Row:
        return {
            "diameter_um": 2 * ellipse.radius * self.pixel_um,
            "non_circularity": (ellipse.major - ellipse.minor) / ellipse.radius,
            "axis_deg": -math.degrees(ellipse.angle) % 180,
        }
