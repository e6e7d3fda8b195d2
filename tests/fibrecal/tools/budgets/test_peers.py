"""Seeded random models, against tools that share no code with the engine."""

import itertools
import math
import random

import numpy as np
import pytest
from pytest import approx

from fibrecal.tools.budgets.evaluation import budget

NAMES = ("a", "b", "c", "d")
FORMS = (  # each is defined for any arguments
    "({} + {})",
    "({} - {})",
    "{} * {}",
    "{} / (2 + cos({}))",
    "sqrt(1 + ({})**2) * -{}",
    "exp(sin({})) + log(3 + atan({}))",
    "(2 + tanh({})) ** sin({})",
    "log10(1 + cosh(sin({}))) * tan(cos({}))",
    "atan2({}, 2 + sin({}))",
    "hypot({}, 3 + cos({}))",
    "asin(sin({}) / 2) - acos(cos({}) / 3) * sinh(0.5)",
)


def random_model(draw, depth, forms=FORMS):
    if not depth:
        return draw.choice(NAMES)
    return draw.choice(forms).format(*(random_model(draw, depth - 1, forms) for _ in "lr"))


def in_python(model, names):
    """Python's own reading of the text, which also checks the parser's precedence."""
    return eval(model, {"__builtins__": {}}, names)


@pytest.mark.parametrize("seed", range(40))
def test_correlated_models_agree_with_uncertainties(seed):
    uncertainties = pytest.importorskip("uncertainties")
    from uncertainties import umath

    draw = random.Random(seed)
    models = [random_model(draw, 3) + " + a / 7" for _ in "yz"]
    stated = [(draw.uniform(-2, 2), draw.uniform(0.001, 0.1)) for _ in NAMES]
    r = np.corrcoef(np.random.default_rng(seed).normal(size=(4, 6)))
    report = budget(
        {
            "measurand": [{"name": n, "model": m} for n, m in zip("yz", models, strict=True)],
            "inputs": {n: {"value": x, "u": u} for n, (x, u) in zip(NAMES, stated, strict=True)},
            "correlation": [
                {"between": [NAMES[i], NAMES[j]], "r": r[i, j]}
                for i, j in itertools.combinations(range(4), 2)
            ],
        }
    )
    numbers = dict(zip(NAMES, uncertainties.correlated_values_norm(stated, r), strict=True))
    y, z = (in_python(model, vars(umath) | numbers) for model in models)
    for result, peer in zip(report.results, (y, z), strict=True):
        assert (result.value, result.u) == approx((peer.n, peer.s), rel=1e-9)
        rows = [row.variance for row in (*result.budget, *result.covariances)]
        assert sum(rows) == approx(peer.s**2, rel=1e-9)
    assert report["y"].correlation["z"] == approx(uncertainties.correlation_matrix([y, z])[0, 1])


@pytest.mark.parametrize("seed", range(10))
def test_degrees_of_freedom_agree_with_metrolopy(report_of, seed):
    metrolopy = pytest.importorskip("metrolopy")
    draw = random.Random(seed)
    model = random_model(draw, 3, FORMS[:5])
    stated = {
        name: {
            "value": draw.uniform(1, 2),
            "u": draw.uniform(0.01, 0.1),
            "dof": draw.randint(2, 30),
        }
        for name in NAMES
    }
    numbers = {n: metrolopy.gummy(x["value"], x["u"], dof=x["dof"]) for n, x in stated.items()}
    peer = in_python(model, {"cos": metrolopy.cos, "sqrt": metrolopy.sqrt, **numbers})
    result = report_of(model, **stated)["y"]
    assert (result.value, result.u, result.dof) == approx((peer.x, peer.u, peer.dof), rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_monte_carlo_agrees_with_scipys_distributions(report_of, seed):
    from scipy import stats

    model, count = random_model(random.Random(seed), 2) + " + a + b + c + d", 400_000
    trials = report_of(
        model,
        a={"value": 1, "u": 0.2, "dof": 9},
        b={"value": 0.5, "lower": 0.3, "upper": 1.1, "distribution": "triangular"},
        c={"value": -1, "half_width": 0.4, "distribution": "arcsine"},
        d={"lower": 0, "upper": 0.7},
        trials=count,
    )["y"].monte_carlo
    shapes = (
        stats.t(9, 1, 0.2),
        stats.triang(0.25, 0.3, 0.8),
        stats.arcsine(-1.4, 0.8),
        stats.uniform(0, 0.7),
    )
    source = np.random.default_rng(seed)
    drawn = {name: shape.rvs(count, source) for name, shape in zip(NAMES, shapes, strict=True)}
    values = in_python(model, vars(np) | drawn)
    error = values.std() / math.sqrt(count)
    assert (trials.value, trials.u) == approx((values.mean(), values.std()), abs=6 * error)
    assert (trials.low, trials.high) == approx(np.quantile(values, [0.025, 0.975]), abs=20 * error)
