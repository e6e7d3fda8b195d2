"""Conversions between linear and logarithmic power."""

import math

DB_PER_FRACTION = 10 / math.log(10)  # slope of 10 lg(1 + x) at x = 0


def db_to_ratio(db: float) -> float:
    return math.pow(10, db / 10)


def ratio_to_db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def db_to_fraction(db: float) -> float:
    """The relative change that `db` stands for: 0.1 dB is 0.0233."""
    return db_to_ratio(db) - 1


def fraction_to_db(fraction: float) -> float:
    return ratio_to_db(1 + fraction)


def deviation_in_db(fraction: float, expanded: float) -> tuple[float, float]:
    """A relative deviation and its U. U is relative to 1 + `fraction`, so it is scaled first."""
    return fraction_to_db(fraction), fraction_to_db(expanded / (1 + fraction))


def dbm_to_w(dbm: float) -> float:
    return db_to_ratio(dbm) * 1e-3


def w_to_dbm(watts: float) -> float:
    return ratio_to_db(watts * 1e3)
