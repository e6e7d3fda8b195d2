"""Where a meter's detector nears its band edge, from the responsivities that it has stored.

In steady light, a meter's reading goes as one over the responsivity at the wavelength that it is
set to. Near the band edge a detector is several times as sensitive to temperature as elsewhere.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from drivers.errors import DoubtfulReading
from drivers.kinds import PowerMeter
from procedures import columns
from procedures.columns import rows_in_words
from procedures.control.live_bench import Rig
from procedures.control.state import State
from procedures.errors import ReadingsError
from sequencer.steps import Row
from uncertainty.budget import Term

SETTING = columns.wavelength("setting", required=False)
SETTINGS_NM = tuple(map(float, range(1450, 1626, 25)))
AT_THE_EDGE = 0.88  # of its best quantum efficiency, as germanium has at about 1550 nm

_RESPONDS = 0.005  # a meter whose reading changes less than this stores no responsivities


def states(lit: State) -> list[State]:
    return [replace(lit, settings=((lit.route or "", "wavelength_nm", nm),)) for nm in SETTINGS_NM]


def read(planned: Sequence[State], rig: Rig, **labels: object) -> list[Row]:
    """Only the first reading need be near the level sent: the others are wrong on purpose."""
    rows: list[Row] = []
    for state, nm in zip(planned, SETTINGS_NM, strict=True):
        rig.go(state)
        power_w = rig.driver(state.route or "", PowerMeter).read_power_w()
        if power_w <= 0:
            raise DoubtfulReading(f"{state.route} sees no light. Check the fibres.")
        power_w = power_w if rows else rig.plausible(power_w)
        rows.append({**labels, SETTING.key: nm, "power_w": power_w})
    return rows


def found(rows: Sequence[Row]) -> tuple[float, list[Term]] | None:
    """In nm. If the efficiency holds up, it is the last setting."""
    if unfit := [row for row in rows if SETTING.key not in row or row["power_w"] <= 0]:
        raise ReadingsError(f"{rows_in_words(unfit)} need a `setting`, and a `power` above zero.")
    points = sorted((row[SETTING.key], row["power_w"]) for row in rows)
    powers_w = [power_w for _, power_w in points]
    if max(powers_w) / min(powers_w) - 1 < _RESPONDS:
        return None
    efficiencies = [(nm, 1 / (power_w * nm)) for nm, power_w in points]
    least = AT_THE_EDGE * max(each for _, each in efficiencies)
    pairs = list(itertools.pairwise(efficiencies))
    terms = [Term.within("spacing of the settings", max(b[0] - a[0] for a, b in pairs) / 2)]
    for (low_nm, above), (high_nm, below) in pairs:
        if below < least <= above:
            return low_nm + (high_nm - low_nm) * (above - least) / (above - below), terms
    return points[-1][0], terms
