"""Masks and fibres, and their certificates."""

from dataclasses import replace
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from procedures.equipment.certificates import Certificate
from procedures.geometry.lengths import Allowance, Length, LengthAllowance
from procedures.settings import Fraction, Settings
from uncertainty.budget import Term

SIZE_LIMIT_UM = 5.0  # by which an artefact may differ from the fibres that it stands for

Category = Annotated[str, Field(min_length=1, max_length=80)]  # in the laboratory's own words


class LengthCertificate(Certificate):
    expanded_um: Length
    """The expanded uncertainty of the certified length."""

    def expanded_in_words(self) -> str:
        return f"{self.expanded_um:g} µm (k = {self.k:g})"


class Mask(Settings):
    """`spacing` is between graduations, or the mean diameter of an annulus or a circle."""

    pattern: Literal["dots", "lines", "annulus", "circle"]
    """What the mask shows. A calibration takes no circle."""
    spacing_um: Length
    """The distance between graduations, or the mean diameter of an annulus."""
    spacing_y_um: Length | None = None
    """The spacing along y, if it differs from that along x."""
    pitch_um: Length | None = None
    """The distance between neighbouring marks, where the spacing spans several."""

    @model_validator(mode="after")
    def _pitch_divides_the_spacing(self) -> Self:
        if self.pitch_um and not self.is_array:
            raise ValueError("pitch: only dots and lines have one")
        if self.pitch_um and abs(self.spacing_um / self.pitch_um - self.pitches) > 0.25:
            raise ValueError("pitch: the spacing is not a whole number of pitches")
        return self

    @property
    def is_array(self) -> bool:
        return self.pattern in ("dots", "lines")

    @property
    def pitches(self) -> int:
        return max(1, round(self.spacing_um / (self.pitch_um or self.spacing_um)))

    @property
    def spacings_um(self) -> dict[str, float]:
        return {"x": self.spacing_um, "y": self.spacing_y_um or self.spacing_um}

    def shape(self) -> dict[str, Any]:
        """For the prompt that asks for it."""
        sizes = {"size_um": self.spacing_um, "size_y_um": self.spacings_um["y"]}
        return {"pattern": self.pattern, **sizes, "pitches": self.pitches}


class Standard(Settings):
    serial: str = Field(min_length=1, max_length=80)
    """The artefact's serial number."""
    certificate: LengthCertificate
    """The artefact's calibration certificate. Its due date is checked."""
    # Ageing, temperature and cleanliness.
    transfer_um: LengthAllowance = Allowance(assumed="transfer")
    """How far it may have changed since. Of a lower and an upper, the larger counts."""

    def terms(self, what: str, size_um: float, day: date) -> list[Term]:
        certificate = self.certificate
        return [
            Term(f"calibration of the {what}", certificate.expanded_um / certificate.k),
            self.transfer_um.term(f"transfer of the {what}"),
            certificate.ageing(f"drift of the {what}", day, size_um),
        ]

    def listed(self, description: str) -> dict[str, Certificate]:
        certificate = self.certificate.model_copy(update={"serial": self.serial})
        return {f"{description} {self.serial}": certificate}

    def doubts(self) -> dict[str, Any]:
        """For the prompt that asks for it."""
        u_um = self.certificate.expanded_um / self.certificate.k
        transfer_um = None if self.transfer_um.assumed else self.transfer_um.u
        return {"serial": self.serial, "u_um": u_um, "u_transfer_um": transfer_um}


class MaskStandard(Mask, Standard):
    non_circularity: Fraction | None = None
    """The most that an annulus with no `spacing_y` has."""

    @model_validator(mode="after")
    def _only_a_ring_is_out_of_round(self) -> Self:
        if self.non_circularity is not None and not self.is_taken_as_round:
            raise ValueError("non_circularity: it is for an annulus or circle with no spacing_y")
        return self

    @property
    def is_taken_as_round(self) -> bool:
        return not self.is_array and self.spacing_y_um is None

    def ratio_terms(self) -> list[Term]:
        """How far the ratio of its diameters along x and y may be from 1 (5.3.4.2 b)."""
        source = f"non-circularity of the {self.pattern} {self.serial}"
        term = Term.within(source, self.non_circularity or 0.0)
        return [replace(term, unit="1")] if term.u else []

    def described(self) -> dict[str, Any]:
        own = {} if self.non_circularity is None else {"non_circularity": self.non_circularity}
        return {**self.shape(), **own, **self.doubts()}


class FibreStandard(Standard):
    diameter_um: Length
    """The fibre's certified diameter."""
    non_circularity: Fraction | None = None
    """The fibre's non-circularity, which must be below 0.5 %."""
    category: Category | None = None
    """The fibre's category in your own words, such as "B-652.D"."""

    def described(self) -> dict[str, Any]:
        own = {"size_um": self.diameter_um, "non_circularity": self.non_circularity}
        return {**own, **self.doubts()}
