"""Turns a budget file into a checked model."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.tools.budgets.keys import BudgetKeys, CorrelationKeys
from procedures.settings import unknown
from uncertainty.decision import Limits
from uncertainty.expression import is_name
from uncertainty.inputs import Input, Line, correlation_of_means
from uncertainty.model import Measurand, Model


@dataclass(frozen=True)
class BudgetFile:
    inputs: Inputs
    keys: BudgetKeys
    model: Model
    limits: list[Limits | None]  # for each measurand
    lines: list[Line]


def read_budget(source: str | Path | Mapping[str, Any]) -> BudgetFile:
    if isinstance(source, Mapping):
        file, table = Inputs("budget", "budget", b"", Path()), dict(source)
    else:
        table = toml.load(file := Inputs.from_disk("budget", source))
    keys = toml.validated(BudgetKeys, table, file)
    quantities: dict[str, Input] = {}
    correlations: dict[tuple[str, str], float] = {}
    lines = []
    for name, stated in keys.inputs.items():
        with blaming(file, f"inputs.{name}"):
            _add(quantities, stated.quantity(name, keys.small_sample_factors))
    for number, fit in enumerate(keys.fit, start=1):
        with blaming(file, f"fit {number}"):
            lines.append(line := fit.line())
            _add(quantities, line.intercept)
            _add(quantities, line.slope)
            correlations[fit.intercept, fit.slope] = line.r
    for number, correlation in enumerate(keys.correlation, start=1):
        with blaming(file, f"correlation {number}"):
            for pair, r in _coefficients(correlation, keys, quantities):
                if pair in correlations or pair[::-1] in correlations:
                    raise ValueError(f"{pair[0]} and {pair[1]} already have a correlation")
                correlations[pair] = r
    measurands: list[Measurand] = []
    limits = []
    for each in keys.measurand:
        with blaming(file, f"measurand {each.name}"):
            if any(each.name == earlier.name for earlier in measurands):
                raise ValueError("two measurands have this name")
            measurands.append(each.measurand())
            limits.append(each.limits())
    with blaming(file):
        return BudgetFile(file, keys, Model(measurands, quantities, correlations), limits, lines)


@contextmanager
def blaming(file: Inputs, key: str = "") -> Iterator[None]:
    """Turns the engine's objections into a refusal that names the file and the key."""
    try:
        yield
    except ValueError as error:
        raise toml.refusal(file, key, str(error)) from None
    except ArithmeticError:
        raise toml.refusal(
            file, key, "the numbers are too large or too small to work with"
        ) from None


def _add(quantities: dict[str, Input], new: Input) -> None:
    if not is_name(new.name):
        raise ValueError(f"{new.name!r} cannot stand in a model; use letters, digits and _")
    if new.name in quantities:
        raise ValueError(f"there is already an input called {new.name}")
    quantities[new.name] = new


def _coefficients(
    stated: CorrelationKeys, keys: BudgetKeys, quantities: Mapping[str, Input]
) -> Iterator[tuple[tuple[str, str], float]]:
    readings = {}
    for name in stated.between:
        if name not in quantities:
            raise ValueError(unknown("input", name, quantities))
        if stated.simultaneous:
            if not (given := keys.inputs.get(name)) or not given.readings or given.pooled_sd:
                raise ValueError(f"{name} is not evaluated from its own readings")
            readings[name] = given.numbers()
    for a, b in itertools.combinations(stated.between, 2):
        yield (
            (a, b),
            correlation_of_means(readings[a], readings[b]) if stated.r is None else stated.r,
        )
