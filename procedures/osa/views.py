"""How the OSA is set up to look at one line."""

from drivers.kinds import Osa, Sensitivity
from procedures.bench.bench import Instrument
from procedures.bench.rig import Rig
from procedures.bench.state import State, Target
from uncertainty.decibels import dbm_to_w

_NARROWEST_SPAN_NM = 2.0  # still holds the line when the OSA's scale is off by most of 1 nm
_SPAN_IN_RESOLUTIONS = 20


def sensitivity_for(level_dbm: float) -> Sensitivity:
    """Keeps the noise floor about 40 dB under the line."""
    return "normal" if level_dbm > -25 else "high" if level_dbm > -45 else "highest"


def view(
    osa: Instrument, wavelength_nm: float, resolution_nm: float, level_dbm: float
) -> tuple[Target, ...]:
    span_nm = max(_NARROWEST_SPAN_NM, _SPAN_IN_RESOLUTIONS * resolution_nm)
    # Equation 39: more than ten samples to a resolution bandwidth.
    points = next((n for n in (501, 1001) if resolution_nm > 10 * span_nm / n), 2001)
    return (
        (osa.name, "centre_nm", round(wavelength_nm, 1)),
        (osa.name, "span_nm", span_nm),
        (osa.name, "resolution_nm", resolution_nm),
        (osa.name, "points", float(points)),
        (osa.name, "sensitivity", sensitivity_for(level_dbm)),
    )


def read_peak_w(rig: Rig, state: State) -> float:
    """Goes to `state`, and reads the displayed peak level (6.2.2 b)."""
    rig.go(state)
    sweep = rig.driver(state.route or "", Osa).sweep()
    return rig.plausible(dbm_to_w(float(sweep.levels_dbm.max())))
