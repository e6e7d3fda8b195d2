"""Examples with one thing changed, each as the text of a plan and of a bench file."""

import re

from fibrecal import examples

SHORT_SOAK = """
[[procedure]]
name = "osa-temperature"
temperatures = ["10 degC", "15 degC", "20 degC", "25 degC", "30 degC", "35 degC"]
soak = "1 min"
"""
ONE_SWEEP = """
[[procedure]]
name = "osa-{}-temperature"
temperatures = ["10 degC", "35 degC"]
"""
METHOD_B = """
[[procedure]]
name = "non-circularity-bias"
serial = "ROUND-1"
calibrated_below = "0.05 %"
repeats = 4
"""
TWO_REPEATS = """
settings = ["10 dB", "20 dB"]
level = "-3 dBm"
repeats = 2
polarization = "none"
uncertainty = { source_stability = "0.001 dB" }
"""
GERMANIUM = """
[simulation.device]
detector = "germanium"
"""


def _changed(example: str, old: str, new: str) -> tuple[str, str]:
    (plan, in_plan), (bench, in_bench) = (
        re.subn(old, new, (examples.folder(example) / name).read_text(encoding="utf-8"))
        for name in ("plan.toml", "bench.toml")
    )
    assert in_plan + in_bench == 1, f"{old!r} must be in the example {example} once"
    return plan, bench


VARIANTS = {
    "until-stable-5-min": _changed("osa-until-stable", '"20 min"', '"5 min"'),
    "until-stable-45-min": _changed("osa-until-stable", '"20 min"', '"45 min"'),
    "connector-grades": _changed("insertion-loss", "# grade = .*", 'grade = "B"'),
    "two-cord": _changed("cable-plant", 'reference = "one-cord"', 'reference = "two-cord"'),
    "three-cord": _changed("cable-plant", 'reference = "one-cord"', 'reference = "three-cord"'),
    "two-repeats": _changed("attenuator", r"(?s)wavelengths = .*", TWO_REPEATS),
    "germanium-device": _changed("bench-errors", r"(?<=::23::INSTR.\n)", GERMANIUM),
    "method-b": _changed("geometry", r"(?s)# Needed only for fibres.*", METHOD_B),
}

_BENCH = (examples.folder("osa") / "bench.toml").read_text(encoding="utf-8")

# The two procedures that no example has. Like the examples, it is also studied stripped.
SEPARATE_SWEEPS = ("".join(map(ONE_SWEEP.format, ("power", "wavelength"))), _BENCH)

# It must fail.
CONTROLS = {"cut-soak": (SHORT_SOAK, _BENCH)}
