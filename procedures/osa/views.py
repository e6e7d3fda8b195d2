"""How the OSA is set up to look at a line, and what it then shows."""

import math
from dataclasses import dataclass

from drivers.by_hand import HandOsa
from drivers.errors import DoubtfulReading
from drivers.kinds import Osa, Sensitivity
from drivers.settings import Number
from procedures.control.live_bench import Rig
from procedures.control.state import State, Target
from procedures.equipment.instruments import Instrument
from procedures.errors import PlanError
from procedures.methods import spectrum
from procedures.methods.spectrum import Samples
from uncertainty.decibels import db_to_ratio

SAMPLES_PER_RESOLUTION = 10  # equation 39 asks for more than this

_NARROWEST_SPAN_NM = 2.0  # still holds the line when the OSA's scale is off by most of 1 nm
_USUAL_SPAN, _LEAST_SPAN = 20, 8  # in resolution bandwidths
_USUAL_POINTS = (501, 1001, 2001, 5001, 10001, 20001, 50001)
_LINE_DB = 10.0  # a line stands this far above its surroundings, and its centre is taken to there


def sensitivity_for(level_dbm: float) -> Sensitivity:
    """Keeps the noise floor about 40 dB under the line."""
    return "normal" if level_dbm > -25 else "high" if level_dbm > -45 else "highest"


@dataclass(frozen=True)
class View:
    osa: Instrument
    resolution_nm: float
    span_nm: float
    points: int

    def settings(self, wavelength_nm: float, level_dbm: float) -> tuple[Target, ...]:
        return (
            (self.osa.name, "centre_nm", round(wavelength_nm, 1)),
            (self.osa.name, "span_nm", self.span_nm),
            (self.osa.name, "resolution_nm", self.resolution_nm),
            (self.osa.name, "points", float(self.points)),
            (self.osa.name, "sensitivity", sensitivity_for(level_dbm)),
        )


def choose_view(
    osa: Instrument,
    resolution_nm: float,
    span_nm: float | None = None,
    points: int | None = None,
    *,
    wanted_span_nm: float = 0.0,
    density: float = SAMPLES_PER_RESOLUTION,
) -> View:
    """Fills in what the plan left open, so that equation 39 holds.

    The span is narrower than wanted, and the `density` of samples lower, where this OSA has too
    few points for them.
    """
    offered = [points] if points else _point_counts(osa)
    if span_nm is None:
        widest_nm = math.ceil(10 * resolution_nm * offered[-1] / SAMPLES_PER_RESOLUTION - 1.1) / 10
        span_nm = max(_NARROWEST_SPAN_NM, _USUAL_SPAN * resolution_nm, wanted_span_nm)
        span_nm = math.ceil(10 * max(min(span_nm, widest_nm), _LEAST_SPAN * resolution_nm)) / 10
    if least_nm := getattr(osa.driver, "least_step_nm", 0.0):
        most = math.floor(span_nm / least_nm + 1e-6) + 1
        if points and points > most:
            raise PlanError(
                f"{points} `points` over {span_nm:g} nm are closer than the {least_nm:g} nm that "
                f"{osa.name} can step. Give {most} or fewer, or widen the `span`."
            )
        offered = [min(count, most) for count in offered]
    points = next((n for n in offered if resolution_nm > density * span_nm / n), offered[-1])
    if resolution_nm <= SAMPLES_PER_RESOLUTION * span_nm / points:
        raise PlanError(
            f"{points} points over {span_nm:g} nm are too few for a resolution of "
            f"{resolution_nm:g} nm: equation 39 asks for resolution > 10 × span / points. "
            "Narrow the `span`, or give more `points`."
        )
    if span_nm < _LEAST_SPAN * resolution_nm - 1e-9:
        raise PlanError(
            f"a `span` of {span_nm:g} nm does not show a line at a resolution of "
            f"{resolution_nm:g} nm. Give {_LEAST_SPAN * resolution_nm:g} nm or more."
        )
    return View(osa, resolution_nm, span_nm, points)


def _point_counts(osa: Instrument) -> list[int]:
    setting = osa.driver.setting("points")
    assert isinstance(setting, Number)
    low, high = setting.limits
    counts = setting.steps or [min(max(count, low), high) for count in _USUAL_POINTS]
    usable = [count for count in counts if count >= _USUAL_POINTS[0]] or [max(counts)]
    return sorted({round(count) for count in usable})


def take_spectrum(rig: Rig, state: State) -> tuple[Samples, Samples]:
    """Goes to `state` and sweeps once. Gives wavelengths in nm and levels in W."""
    rig.go(state)
    sweep = rig.driver(state.route or "", Osa).sweep()
    return sweep.wavelengths_nm, 1e-3 * 10 ** (sweep.levels_dbm / 10)


class SweptLine:
    """The highest line of one sweep."""

    def __init__(self, rig: Rig, state: State) -> None:
        import numpy as np

        self._nm, self._w = take_spectrum(rig, state)
        self._peak_w = rig.plausible(float(self._w.max()))
        surroundings_w = np.sort(self._w)[len(self._w) * 3 // 4]
        centre_nm = spectrum.line_centre_nm(self._nm, self._w, _LINE_DB)
        if centre_nm is None or self._peak_w < db_to_ratio(_LINE_DB) * surroundings_w:
            raise DoubtfulReading(
                f"{state.route} shows no whole line between {self._nm[0]:.1f} and "
                f"{self._nm[-1]:.1f} nm. Check the source and the fibres, or widen the `span`."
            )
        self._centre_nm = centre_nm

    def peak_w(self) -> float:
        return self._peak_w

    def centre_nm(self) -> float:
        return self._centre_nm

    def widths(self) -> dict[str, float]:
        """The 3 dB width, with the crossings interpolated in dB and then in power."""
        in_db, in_power = (spectrum.width_nm(self._nm, self._w, in_db=way) for way in (True, False))
        assert in_db and in_power, "a whole line has both its crossings"
        return {"width_nm": in_db, "linear_width_nm": in_power}


class TypedLine:
    """The same figures, from the operator of an OSA that is worked by hand."""

    def __init__(self, rig: Rig, state: State) -> None:
        rig.go(state)
        self._rig, self._osa = rig, rig.driver(state.route or "", HandOsa)

    def peak_w(self) -> float:
        return self._rig.plausible(self._osa.read_peak_w())

    def centre_nm(self) -> float:
        return self._osa.read_centre_nm()

    def widths(self) -> dict[str, float]:
        return {"width_nm": self._osa.read_width_nm()}


def look(rig: Rig, state: State) -> SweptLine | TypedLine:
    """Goes to `state`, and takes one look at the line there."""
    by_hand = rig.bench.instruments[state.route or ""].driver.worked_by_hand
    return TypedLine(rig, state) if by_hand else SweptLine(rig, state)
