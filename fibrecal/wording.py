"""Results as people read them, alike on the terminal, the page and the certificate."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from procedures.results import Result


def rounded(result: "Result") -> tuple[str, str, str]:
    """Value, U and unit."""
    from procedures.results import for_people
    from uncertainty.rounding import round_result

    scale, symbol = for_people(result.unit)
    return *round_result(result.value * scale, result.U * scale), symbol


def stated(result: "Result") -> str:
    value, expanded, symbol = rounded(result)
    if result.at.get("by_definition") and not result.U:
        return f"{value} (reference)"
    if not (result.U or result.unit):  # a count
        return value
    return f"({value} ± {expanded}) {symbol}".strip()


def in_decibels(result: "Result") -> str:
    """A relative deviation of power in dB; otherwise nothing."""
    from uncertainty.decibels import deviation_in_db
    from uncertainty.rounding import round_result

    of_power = "-power-" in result.name or result.name.startswith(
        ("meter-calibration", "meter-error")
    )
    if result.unit != "1" or not of_power or result.value <= -1 or not result.U:
        return ""
    value, expanded = round_result(*deviation_in_db(result.value, result.U))
    return f"({value} ± {expanded}) dB"


def tolerance(result: "Result") -> str:
    from procedures.results import for_people
    from uncertainty.decibels import fraction_to_db

    if not result.limits:
        return ""
    scale, symbol = for_people(result.unit)
    lower, upper = result.limits.lower * scale, result.limits.upper * scale
    digits = 4 if result.unit == "1" else 9  # limits given in dB have no round value in per cent
    low, high = f"{lower:.{digits}g}", f"{upper:.{digits}g}"
    if math.isinf(lower) or math.isinf(upper):
        return f"≤ {high} {symbol}" if math.isinf(lower) else f"≥ {low} {symbol}"
    if math.isclose(lower, -upper):
        return f"± {high} {symbol}"
    if result.unit == "1" and math.isclose((1 + lower / scale) * (1 + upper / scale), 1):
        return f"± {fraction_to_db(upper / scale):.6g} dB"  # as it was given
    return f"{low} to {high} {symbol}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"
