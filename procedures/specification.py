"""A model's published limits, which may vary with wavelength and level."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

from pydantic import Field, model_validator

from procedures.criteria import Tolerance
from procedures.settings import Level, LossSpread, Settings, Wavelength
from uncertainty.decibels import db_to_ratio, dbm_to_w, ratio_to_db
from uncertainty.decision import Limits
from uncertainty.quantities import QuantityError, parse

MAX_LIMITS = 500

# A point that was set to the end of a range is never measured exactly there.
_SLACK = {"wavelength_nm": 0.5, "level_dbm": 0.5, "setting_db": 1e-6}
_OF_POWER = ("1", "dB")


class Limit(Settings):
    procedure: str
    """The procedure whose results it limits."""
    result: str | None = None
    """A key of that procedure's `limits`, such as "pdl". By default it limits the main result."""
    wavelengths_nm: tuple[Wavelength, Wavelength] | None = None
    """The ends of the range of wavelength in which it holds."""
    levels_dbm: tuple[Level, Level] | None = None
    """The ends of the range of level in which it holds."""
    settings_db: tuple[LossSpread, LossSpread] | None = None
    """The ends of the range of an attenuator's settings in which it holds."""
    tolerance: Tolerance
    """The limit of the device's error."""
    plus: str | None = None
    """An amount that widens the tolerance on each side, such as "100 pW"."""

    @model_validator(mode="after")
    def _widens(self) -> Self:
        is_signed = self.plus and self.plus.lstrip("±+/- ") != self.plus.lstrip("±+ ")
        if is_signed and self._plus_w <= 0:  # a level in dBm is a power above zero
            raise ValueError("plus: it is added to the tolerance, so it cannot be negative")
        return self

    def covers(self, at: Mapping[str, Any]) -> bool:
        """A result that does not say where it holds is covered only by a limit for everywhere."""
        ranges = self.wavelengths_nm, self.levels_dbm, self.settings_db
        for key, ends in zip(_SLACK, ranges, strict=True):
            if ends and (key in at.get("assumed", ()) or at.get(key) is None):
                return False
            if ends and not min(ends) - _SLACK[key] <= at[key] <= max(ends) + _SLACK[key]:
                return False
        return not self._plus_w or at.get("level_dbm") is not None

    def limits(self, unit: str, one_sided: bool, level_dbm: float = 0.0) -> Limits:
        """Raises QuantityError for a unit that it does not fit."""
        plain = self.tolerance.limits(unit, one_sided)
        if self.plus is None:
            return plain
        if not self._plus_w:
            more = parse(self.plus.removeprefix("±"), unit)
            return Limits(plain.lower - more, plain.upper + more)
        if unit not in _OF_POWER:
            raise QuantityError(f"plus: a power cannot be added to {self.tolerance}")
        share = self._plus_w / dbm_to_w(level_dbm)
        if unit == "1":
            return Limits(plain.lower - share, plain.upper + share)
        least = db_to_ratio(plain.lower) - share
        return Limits(
            ratio_to_db(least) if least > 0 else -math.inf,
            ratio_to_db(db_to_ratio(plain.upper) + share),
        )

    @property
    def _plus_w(self) -> float:
        with suppress(QuantityError):
            return parse(self.plus.removeprefix("±"), "W") if self.plus else 0.0
        return 0.0


class Specification(Settings):
    model: str = Field(min_length=1, max_length=200)
    """The model that it is for. Spaces, hyphens and letter case do not count."""
    source: str = Field(min_length=1, max_length=500)
    """The document that the figures come from. The certificate cites it."""
    limit: tuple[Limit, ...] = Field(min_length=1, max_length=MAX_LIMITS)
    """The limits. Where two cover a point, the tighter holds."""

    @property
    def citation(self) -> str:
        return f"the specification of the {self.model} ({self.source})"

    def is_for(self, model: str) -> bool:
        return _spelt_plainly(model) == _spelt_plainly(self.model)

    def resembles(self, model: str) -> bool:
        """One name may add a maker or a variant to the other."""
        own, other = _spelt_plainly(self.model), _spelt_plainly(model)
        return own in other or other in own


def tightest(
    specified: Iterable[Limit], unit: str, one_sided: bool, at: Mapping[str, Any]
) -> Limits | None:
    found = []
    for each in specified:
        with suppress(QuantityError):
            found += [each.limits(unit, one_sided, at.get("level_dbm", 0.0))] * each.covers(at)
    if not found:
        return None
    return Limits(max(each.lower for each in found), min(each.upper for each in found))


def _spelt_plainly(model: str) -> str:
    return "".join(character for character in model.casefold() if character.isalnum())
