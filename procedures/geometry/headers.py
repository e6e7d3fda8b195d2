"""The columns of the geometry procedures' tables. Which are needed depends on the row."""

from procedures import columns
from procedures.columns import Column


def _length(header: str, *, positive: bool = True) -> Column:
    return columns.quantity(header, "um", required=False, positive=positive)


def _ratio(header: str) -> Column:
    return Column(header, header.replace(" ", "_").replace("-", "_"), "1", required=False)


SPECIMEN = columns.label("item")  # where only one is expected, so that two are never pooled
COMMON = (columns.label("image"), columns.number("n", required=False, positive=True))
DIAMETER = (_length("diameter"), _length("s", positive=False))
SPACINGS = (
    *(_length(f"{axis}{edge}") for edge in ("", " inner", " outer") for axis in "xy"),
    columns.quantity("misalignment", "deg", required=False),
)
NON_CIRCULARITY = (_ratio("non-circularity"), _ratio("s non-circularity"))
CONCENTRICITY = (
    _length("concentricity", positive=False),
    columns.quantity("angle", "deg", required=False),
    _length("s concentricity", positive=False),
)
LINEARITY = (columns.label("position"), _length("calibrated"))
