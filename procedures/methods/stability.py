"""A source's stability, as a measurement earlier in the plan found it."""

import math

from procedures.equipment.sizes import stated
from procedures.procedure import Context

# A budget counts a half-width a on each of two readings, which gives their ratio a·√(2/3).
HALF_WIDTH_PER_CHANGE = math.sqrt(3 / 2)


def measured_half_width(context: Context, wavelength_nm: float | None) -> float | None:
    """The `source_stability` that an earlier source-stability in the plan found, or the bench's."""
    changes = [
        each.value + each.U
        for each in context.results("source-stability")
        if each.at["wavelength_nm"] in (None, wavelength_nm)
    ]
    if changes:
        return HALF_WIDTH_PER_CHANGE * max(changes)
    declared = [stated(each.declared, "stability") for each in context.sources]
    return max(declared) if declared and None not in declared else None
