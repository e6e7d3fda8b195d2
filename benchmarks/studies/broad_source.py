"""broad-source takes no readings, so here its files are as wrong as its plan allows.

The truth is what the simulator's germanium detector reads of the true Gaussian LED.
"""

import math
import random
import tempfile
from pathlib import Path

import fibrecal
from fibrecal.tools.validation.trial import Comparison
from simulators.detectors import DETECTORS

SET_NM, WIDTH_NM = 1550, 80
CENTRE_WITHIN_NM, WIDTH_WITHIN_NM, RESPONSIVITY_WITHIN = 2, 5, 0.003
PLAN = f"""
[[procedure]]
name = "broad-source"
readings = "responsivity.csv"
wavelength = "{SET_NM} nm"
centre = "{{centre_nm}} nm"
width = "{WIDTH_NM} nm"
uncertainty.centre = "{CENTRE_WITHIN_NM} nm"
uncertainty.width = "{WIDTH_WITHIN_NM} nm"
uncertainty.responsivity = "{100 * RESPONSIVITY_WITHIN} %"
"""

responsivity = DETECTORS["germanium"].responsivity


def true_correction(centre_nm: float, width_nm: float) -> float:
    powers = {nm: 0.5 ** ((2 * (nm - centre_nm) / width_nm) ** 2) for nm in range(1200, 1900)}
    read = sum(power * responsivity(nm) for nm, power in powers.items()) / responsivity(SET_NM)
    return sum(powers.values()) / read - 1


def compare(seed: int) -> list[Comparison]:
    draw = random.Random(seed).uniform
    centre_nm, tilt = draw(1480, 1580), draw(-RESPONSIVITY_WITHIN, RESPONSIVITY_WITHIN)
    rows = (
        f"{nm},{responsivity(nm) * (1 + tilt * math.tanh((nm - SET_NM) / 25))}"
        for nm in range(1300, 1751, 25)
    )
    table = "\n".join(["wavelength (nm),responsivity (A/W)", *rows])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "responsivity.csv").write_text(table, encoding="utf-8")
        (folder / "plan.toml").write_text(PLAN.format(centre_nm=centre_nm), encoding="utf-8")
        result = fibrecal.evaluate(folder / "plan.toml", folder / "run").result("broad-source")
    truth = true_correction(
        centre_nm + draw(-CENTRE_WITHIN_NM, CENTRE_WITHIN_NM),
        WIDTH_NM + draw(-WIDTH_WITHIN_NM, WIDTH_WITHIN_NM),
    )
    return [Comparison(result.name, None, result.value - truth, result.u, result.U)]
