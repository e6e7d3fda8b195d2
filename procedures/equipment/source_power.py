"""How hard the laser is driven behind an attenuator, and what that does to its purity."""

import math

from procedures.equipment.declarations import Attenuator, Detector, Laser
from procedures.equipment.instruments import Bench, D, Instrument
from procedures.equipment.sizes import Size, of_instrument

HEADROOM_DB = 6.0  # of laser power over the highest level, for the losses on the way
BELOW_FULL_DB = 3.0  # a tunable laser gives its full power only in the middle of its range

_HIGHEST_DBM = 10.0  # about what Class 1 allows in a single-mode fibre at 1550 nm
_UNKNOWN_LIMIT_DBM = 0.0  # which every detector for fibre takes
_LEAST_RANGE_DB = 45.0  # of any supported attenuator
_DOUBLES_EVERY_DB = 5.0


def max_input_dbm(detector: Instrument) -> float:
    limits = (
        detector.declared.max_input_dbm if isinstance(detector.declared, Detector) else None,
        getattr(detector.driver, "max_input_dbm", None),
    )
    return min((limit for limit in limits if limit is not None), default=math.inf)


def safely_raised_dbm(bench: Bench, laser: Instrument[Laser], attenuator: Instrument) -> float:
    """The most that the laser may give, so that no detector is harmed if the attenuator fails."""
    by_hand = laser.driver.worked_by_hand or attenuator.driver.worked_by_hand
    if by_hand or not laser.declared.near_rated_power:
        return -math.inf
    limits = (max_input_dbm(e) for e in bench.of_kind(Detector).values())
    known = (_UNKNOWN_LIMIT_DBM if math.isinf(limit) else limit for limit in limits)
    return min([_HIGHEST_DBM, *known])


def controls_coherence(laser: Instrument[Laser] | None) -> bool:
    return bool(
        laser and laser.declared.coherence_control and laser.driver.setting("coherence_control")
    )


def laser_of(bench: Bench) -> Instrument[Laser] | None:
    """For a budget, which must not refuse typed readings because the bench has several."""
    return _main(bench, Laser)


def spontaneous_share(bench: Bench, level_dbm: float) -> Size:
    """The most of the light at this level that lies outside the laser's line."""
    size = of_instrument(laser_of(bench), "laser", "spontaneous_emission")
    return size.times(_worsening(bench, level_dbm, level_dbm)) if size.assumed else size


def spontaneous_change(bench: Bench, one_dbm: float, other_dbm: float, highest_dbm: float) -> Size:
    """Between two levels of a sweep up to `highest_dbm`. Zero if the laser's power is the same."""
    size = of_instrument(laser_of(bench), "laser", "spontaneous_emission")
    one, other = (_worsening(bench, dbm, highest_dbm) for dbm in (one_dbm, other_dbm))
    return size.times(abs(one - other) / (1.0 if size.assumed else max(one, other)))


def _worsening(bench: Bench, level_dbm: float, highest_dbm: float) -> float:
    laser, attenuator = laser_of(bench), _main(bench, Attenuator)
    if not (laser and attenuator):
        least_dbm = level_dbm
    elif laser.declared.power_dbm is not None:
        least_dbm = laser.declared.power_dbm
    else:
        raised_dbm = min(safely_raised_dbm(bench, laser, attenuator), level_dbm + _LEAST_RANGE_DB)
        least_dbm = max(highest_dbm + HEADROOM_DB, raised_dbm)
    return float(2 ** (max(0.0, _HIGHEST_DBM - least_dbm) / _DOUBLES_EVERY_DB))


def _main(bench: Bench, kind: type[D]) -> Instrument[D] | None:
    alike = bench.of_kind(kind)
    return alike.get(kind.kind) or next(iter(alike.values()), None)
