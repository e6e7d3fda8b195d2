"""Fixtures for the tests of budgets."""

from pathlib import Path

import pytest

from fibrecal.tools.budgets.evaluation import budget


@pytest.fixture(scope="session")
def budgets():
    """The folder of published examples."""
    return Path(__file__).parent / "examples"


@pytest.fixture(scope="session")
def report_of():
    """Evaluates a model of y. An input may be only its value; `more` are top-level keys."""

    def evaluate(model, unit="1", *, trials=None, more=None, measurand=None, **inputs):
        keys = {
            "measurand": {"name": "y", "model": model, "unit": unit, **(measurand or {})},
            "inputs": {n: x if isinstance(x, dict) else {"value": x} for n, x in inputs.items()},
        }
        return budget(keys | (more or {}), monte_carlo=trials)

    return evaluate
