"""GUM H.1 by Monte Carlo, against the same calculation written directly in numpy."""

import math
from pathlib import Path

import numpy as np

import fibrecal
from timing.figures import Figure, medians, timed

TRIALS = 10**6
BUDGET = {
    "measurand": {
        "name": "l",
        "unit": "nm",
        "model": "ls + d0 + d1 + d2 - ls * (da * (th + D) + a * dth)",
    },
    "inputs": {
        "ls": {"value": "50000623 nm", "u": "25 nm"},
        "d0": {"value": "215 nm", "u": "5.8 nm"},
        "d1": {"value": "0 nm", "u": "3.9 nm"},
        "d2": {"value": "0 nm", "u": "6.7 nm"},
        "a": {"value": "11.5e-6 / K", "half_width": "2e-6 / K", "distribution": "rectangular"},
        "th": {"value": "-0.1 K", "u": "0.2 K"},
        "D": {"value": "0 K", "half_width": "0.5 K", "distribution": "arcsine"},
        "da": {"value": "0 / K", "half_width": "1e-6 / K", "distribution": "rectangular"},
        "dth": {"value": "0 K", "half_width": "0.05 K", "distribution": "rectangular"},
    },
}


def by_fibrecal() -> float:
    return fibrecal.budget(BUDGET, monte_carlo=TRIALS)["l"].monte_carlo.u


def by_hand() -> float:
    random = np.random.default_rng(1)
    ls = random.normal(50_000_623, 25, TRIALS)
    d = sum(random.normal(mean, u, TRIALS) for mean, u in ((215, 5.8), (0, 3.9), (0, 6.7)))
    theta = random.normal(-0.1, 0.2, TRIALS) + 0.5 * np.sin(random.uniform(0, math.tau, TRIALS))
    alpha = random.uniform(9.5e-6, 13.5e-6, TRIALS)
    d_alpha, d_theta = random.uniform(-1e-6, 1e-6, TRIALS), random.uniform(-0.05, 0.05, TRIALS)
    length = ls + d - ls * (d_alpha * theta + alpha * d_theta)
    length.mean()
    np.quantile(length, (0.025, 0.975))
    return float(length.std(ddof=1))


def measure(scratch: Path):
    assert math.isclose(by_fibrecal(), by_hand(), rel_tol=0.01)  # also loads the libraries
    taken = medians({"own": lambda: timed(by_fibrecal), "numpy": lambda: timed(by_hand)}, 9)
    measured = f"{taken['own'] * 1e3:.0f} ms against {taken['numpy'] * 1e3:.0f} ms"
    work = "Monte Carlo of GUM H.1, 10⁶ trials, against numpy"
    yield Figure(work, measured, taken["own"] / taken["numpy"], at_most=0.8)
