"""A non-linearity in words, and as a line for the bench file."""

import math

from procedures.results import Evaluation
from uncertainty.rounding import round_result


def describe(evaluation: Evaluation, by: str, port: str | None) -> None:
    points = evaluation.results[1:]
    at, largest = points[0].at, max(points, key=lambda each: abs(each.value))
    evaluation.data["device"] = at["device"]
    evaluation.state["measured"] = (
        "by superposition" if by == "superposition" else "against the reference meter"
    )
    evaluation.state["reference level"] = f"{at['reference_level_dbm']:.2f} dBm, as indicated"
    if at["wavelength_nm"]:
        evaluation.state["wavelength"] = f"{at['wavelength_nm']:g} nm"
    evaluation.notes.insert(
        0,
        f"The largest non-linearity is {round_result(largest.value, largest.U)[0]} dB, at "
        f"{largest.at['level_dbm']:.1f} dBm. A positive one means that the meter reads high.",
    )
    bound_db = math.ceil(1e4 * max(abs(each.value) + each.U for each in points)) / 1e4
    low_dbm, high_dbm = points[-1].at["level_dbm"], at["level_dbm"]
    whose = port or "this meter"
    evaluation.snippet = (
        f"# For {whose} in the bench file, from {low_dbm:.0f} to {high_dbm:.0f} dBm\n"
        f'linearity = "{bound_db:.4f} dB"'
    )
