"""A geometry test set's camera, and the operator who puts artefacts in front of it."""

import cmath
import math
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from simulators.hidden import SimulationError
from simulators.microscope import FibreEnd, Mask, Optics, damaged, png, render
from simulators.part import Part

MAX_SIDE = 2000  # pixels
CORES = {"single-mode": 10.0, "graded": 50.0, "step": 50.0, "unlit": 0.1}  # diameters

_TRANSFER_SD_UM = 0.012  # of an artefact whose changes since its certificate are not declared
_CLEAVE_SD_UM = 0.005  # of the edge of a fibre that was cleaved for the occasion


class Camera(Part):
    """Artefacts come into being when first asked for, and keep their errors after that."""

    def draw_errors(self) -> None:
        hidden, pixel_um = self.hidden, self.declared["pixel_size_um"]
        self.scale_x = 1 + hidden.normal("scale_error_x", "1", 0.005)
        self.scale_y = 1 + hidden.normal("scale_error_y", "1", 0.005)
        self.field_um = hidden.given("field", "um", 160.0)
        if not 32 <= (side := round(self.field_um / pixel_um)) <= MAX_SIDE:
            raise SimulationError(
                f"simulation.{self.name}.field: it is {side} pixels wide; use 32 to {MAX_SIDE}"
            )
        shift_um = [hidden.normal(f"concentricity_bias_{axis}", "um", 0.03) for axis in "xy"]
        self.optics = Optics(
            side,
            side,
            pixel_um * self.scale_x,
            pixel_um * self.scale_y,
            skew=hidden.normal("skew", "1", 4e-4),
            distortion=hidden.normal("distortion", "1", 5e-4),
            blur_um=self._size("blur", "um", 0.5),
            edge_bias_um=hidden.normal("edge_bias", "um", 0.08, mean=-0.2),
            core_shift_um=complex(*shift_um),
            shading=hidden.normal("shading", "1", 0.03),
            noise=self._size("noise", "1", 0.02),
        )
        self.focus_um = self._size("focus_repeatability", "um", 0.01)  # of the edge
        self.damage = self._size("damage", "1", 0.0 if hidden.ideal else 0.08)  # at most
        self.core = hidden.word("core", tuple(CORES))
        self.in_ferrule = hidden.word("mount", ("bare", "ferrule")) == "ferrule"
        self.artefacts: dict[str, Any] = {}
        self._frames = 0

    def do_present(
        self,
        serial: str,
        count: int,
        rotation_deg: float | None = None,
        place: Sequence[float] = (0, 0),
        **described: Any,
    ) -> str:
        """Saves `count` images, and answers with their folder."""
        if serial not in self.artefacts:
            self.artefacts[serial] = self._made(serial, **described)
        artefact, luck = self.artefacts[serial], self.hidden.noise
        is_fibre = isinstance(artefact, FibreEnd)
        turned_deg = (rotation_deg or 0) + luck.normal(0, 3 if is_fibre else 1.5)
        is_routine = is_fibre and described.get("u_um") is None
        cleave_um = is_routine * _CLEAVE_SD_UM * self.hidden.score(f"cleave of {serial}")
        for old in self._folder.iterdir():
            old.unlink()
        for _ in range(count):
            at_um = 0.3 * self.field_um * complex(*place) + complex(*luck.normal(0, 1, 2))
            bias_um = self.optics.edge_bias_um + cleave_um + self.jitter(self.focus_um)
            optics = replace(self.optics, edge_bias_um=bias_um)
            self._frames += 1
            image = png(render(artefact, optics, luck, at_um, turned_deg))
            (self._folder / f"frame-{self._frames:04d}.png").write_bytes(image)
        return str(self._folder)

    @cached_property
    def _folder(self) -> Path:
        """Never the bench file's own, where a rendered image could pass for a real one."""
        folder = tempfile.mkdtemp(prefix="fibrecal-camera-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def _size(self, name: str, unit: str, default: float) -> float:
        if (size := self.hidden.given(name, unit, default)) < 0:
            raise SimulationError(f"simulation.{self.name}.{name}: it cannot be negative")
        return size

    def _made(
        self,
        serial: str,
        size_um: float,
        size_y_um: float = 0.0,
        pattern: Any = None,
        pitches: int = 1,
        fills: bool = False,
        non_circularity: float | None = None,
        u_um: float | None = None,
        u_transfer_um: float | None = None,
    ) -> FibreEnd | Mask:
        """A certified artefact is as far from its stated size as its uncertainty allows."""
        luck = self.hidden.generator(f"artefact {serial}")
        u_transfer_um = _TRANSFER_SD_UM if u_transfer_um is None else u_transfer_um
        sd_um = 0.002 * size_um if u_um is None else math.hypot(u_um, u_transfer_um)
        error_um = sd_um * self.hidden.score(f"size of {serial}")
        if pattern:
            # Most of a certificate's error is common to both axes.
            oval_um = 0.1 * sd_um * self.hidden.score(f"shape of {serial}")
            if non_circularity is not None:
                oval_um = size_um * luck.uniform(0, non_circularity) / 2
            x_um, y_um = size_um + error_um + oval_um, size_y_um + error_um - oval_um
            marks = int(self.field_um / size_um * pitches) + 2 if fills else pitches + 1
            return Mask(pattern, x_um / pitches, y_um / pitches, marks)
        chips, dust = damaged(0 if u_um else luck.uniform(0, min(1, self.damage)), size_um, luck)
        oval = luck.uniform(0.001, 0.004)
        return FibreEnd(
            size_um + error_um,
            oval if non_circularity is None else luck.uniform(0, non_circularity),
            luck.uniform(0, 180),
            self.core,  # type: ignore[arg-type]
            CORES[self.core],
            cmath.rect(luck.uniform(0.1, 0.4), luck.uniform(0, math.tau)),
            in_ferrule=self.in_ferrule,
            chips=chips,
            dust=dust,
        )


PART = Camera
