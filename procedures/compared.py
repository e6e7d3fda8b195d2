"""The two figures behind a result, from which a certificate's reader can work it out again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Self

from uncertainty.decibels import db_to_ratio, fraction_to_db, w_to_dbm

# error: indicated less applied, or over it less one if the result's unit is "1".
# difference: the same sum, where it is no error of a reading.
# loss, correction: applied less indicated. factor: applied over indicated.
Relation = Literal["error", "difference", "loss", "correction", "factor"]
Corrections = tuple[tuple[str, float], ...]
INTERPOLATED = ", interpolated"  # ends the name of such a correction


@dataclass(frozen=True)
class Compared:
    """A row of the certificate's table. Powers are in dBm, and changes of power in dB."""

    applied: float  # the true value at the device, with every correction in it
    indicated: float  # what the device showed, or was set to
    unit: str
    relation: Relation = "error"
    against: str = ""  # if both are changes: from what, such as "the readings at 23 °C"
    corrections: Corrections = ()  # what was added to the reference's reading, by name
    headings: tuple[str, str] | None = None  # in place of "Applied" and "Indicated"
    interpolated: tuple[str, ...] = ()  # the corrections that were not found at this condition

    @classmethod
    def of_levels(
        cls,
        indicated_w: float,
        error: float,
        corrections: Sequence[tuple[str, float]] = (),
    ) -> Self:
        """`error` is relative, and the mean of comparisons that may each have another level.

        So the applied level is the one at which the device gives its mean indication.
        """
        dbm = w_to_dbm(indicated_w)
        named = [(name.removesuffix(INTERPOLATED), size) for name, size in corrections]
        between = [
            name.removesuffix(INTERPOLATED) for name, _ in corrections if INTERPOLATED in name
        ]
        return cls(
            dbm - fraction_to_db(error),
            dbm,
            "dBm",
            corrections=_sizeable(named),
            interpolated=tuple(between),
        )

    @classmethod
    def of_changes(cls, indicated_db: float, error_db: float, against: str) -> Self:
        return cls(indicated_db - error_db, indicated_db, "dB", against=against)

    @classmethod
    def of_loss(cls, output_dbm: float, loss_db: float, headings: tuple[str, str]) -> Self:
        return cls(output_dbm + loss_db, output_dbm, "dBm", "loss", headings=headings)

    @classmethod
    def of_wavelengths(
        cls, applied_nm: float, error_nm: float, corrections: Iterable[tuple[str, float]] = ()
    ) -> Self:
        return cls(applied_nm, applied_nm + error_nm, "nm", corrections=_sizeable(corrections))

    @property
    def is_logarithmic(self) -> bool:
        return self.unit in ("dBm", "dB")

    def value(self, unit: str) -> float:
        """What the two figures give, for a result in this unit."""
        if self.relation == "factor":
            return self.applied / self.indicated
        if self.relation in ("loss", "correction"):
            return self.applied - self.indicated
        if unit != "1":
            return self.indicated - self.applied
        if self.is_logarithmic:
            return db_to_ratio(self.indicated - self.applied) - 1
        return self.indicated / self.applied - 1


def _sizeable(corrections: Iterable[tuple[str, float]]) -> Corrections:
    return tuple((name, float(size)) for name, size in corrections if size)
