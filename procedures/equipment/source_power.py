"""How hard the laser is driven behind an attenuator, and what that does to its purity."""

import math
from collections.abc import Sequence

from procedures.equipment.declarations import Attenuator, Detector, Emitter, Laser, Source
from procedures.equipment.instruments import Bench, D, Instrument
from procedures.equipment.sizes import Size, of_instrument

HEADROOM_DB = 6.0  # of laser power over the highest level, for the losses on the way
BELOW_FULL_DB = 3.0  # a tunable laser gives its full power only in the middle of its range

_HIGHEST_DBM = 10.0  # about what Class 1 allows in a single-mode fibre at 1550 nm
_UNKNOWN_LIMIT_DBM = 0.0  # which every detector for fibre takes
_LEAST_RANGE_DB = 45.0  # of any supported attenuator
_DOUBLES_EVERY_DB = 5.0

Sources = Sequence[Instrument[Emitter]]


def max_input_dbm(detector: Instrument) -> float:
    known = detector.as_a(Detector)
    declared_dbm = known.declared.max_input_dbm if known else None
    rated_dbm = getattr(detector.driver, "max_input_dbm", None)
    limit_dbm = math.inf if declared_dbm is None else declared_dbm
    return limit_dbm if rated_dbm is None else min(limit_dbm, float(rated_dbm))


def safely_raised_dbm(bench: Bench, laser: Instrument[Laser], attenuator: Instrument) -> float:
    """The most that the laser may give, so that no detector is harmed if the attenuator fails."""
    by_hand = laser.driver.worked_by_hand or attenuator.driver.worked_by_hand
    if by_hand or not laser.declared.near_rated_power:
        return -math.inf
    limits = (max_input_dbm(e) for e in bench.of_kind(Detector).values())
    known = (_UNKNOWN_LIMIT_DBM if math.isinf(limit) else limit for limit in limits)
    return min([_HIGHEST_DBM, *known])


def controls_coherence(source: Instrument | None) -> bool:
    laser = source.as_a(Laser) if source else None
    return bool(
        laser and laser.declared.coherence_control and laser.driver.setting("coherence_control")
    )


def is_polarized(source: Instrument[Emitter]) -> bool:
    fixed = source.as_a(Source)
    return not (source.declared.depolarized or (fixed and fixed.declared.type == "led"))


def sources_of(bench: Bench, used: Sources = ()) -> Sequence[Instrument[Emitter] | None]:
    """For a budget, which must not refuse typed readings because the bench has several or none."""
    return used or [_main(bench, Laser) or _main(bench, Source)]


def spontaneous_share(bench: Bench, level_dbm: float, used: Sources = ()) -> Size:
    """The most of the light at this level that lies outside a laser's line."""

    def of(source: Instrument[Emitter] | None) -> Size:
        size = of_instrument(source, "laser", "spontaneous_emission")
        return size.times(_worsening(bench, source, level_dbm, level_dbm)) if size.assumed else size

    return max(map(of, sources_of(bench, used)), key=lambda size: size.half_width)


def spontaneous_change(
    bench: Bench, one_dbm: float, other_dbm: float, highest_dbm: float, used: Sources = ()
) -> Size:
    """Between two levels of a sweep up to `highest_dbm`. Zero if the laser's power is the same."""
    source = sources_of(bench, used)[0]
    size = of_instrument(source, "laser", "spontaneous_emission")
    one, other = (_worsening(bench, source, dbm, highest_dbm) for dbm in (one_dbm, other_dbm))
    if one == other:  # nothing is left out, so it is not an assumed size either
        return Size(0.0)
    return size.times(abs(one - other) / (1.0 if size.assumed else max(one, other)))


def _worsening(
    bench: Bench, source: Instrument[Emitter] | None, level_dbm: float, highest_dbm: float
) -> float:
    if source and source.as_a(Source):  # it always runs at its rated power
        return 1.0
    laser, attenuator = source.as_a(Laser) if source else None, _main(bench, Attenuator)
    if laser and bench.light.is_declared:
        reached = bench.light.gains_db(laser.name, lambda *_: 0.0)
        after = (each for name, each in bench.of_kind(Attenuator).items() if name in reached)
        attenuator = next(after, None)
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
