"""The true value of each result. Besides the tests, only this package reads the hidden errors.

Each module has `TRUTHS`, from a result's name to a function of the simulated bench, as the run
left it, and the result. A result that stands for several conditions has several true values.
A band needs no entry: it is held against the truths of its `-point` rows.
"""

import pkgutil
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module

from procedures.results import Result
from simulators.bench import SimulatedBench

Truth = Callable[[SimulatedBench, Result], float | Sequence[float]]


@cache
def known() -> dict[str, Truth]:
    modules = (import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__))
    return {name: truth for module in modules for name, truth in module.TRUTHS.items()}


def true_values(bench: SimulatedBench, result: Result, results: Sequence[Result]) -> list[float]:
    """Empty if nothing is known to be true of this result."""
    if truth := known().get(result.name):
        found = truth(bench, result)
        return list(found) if isinstance(found, Sequence) else [found]
    return [
        value
        for point in results
        if point.name == f"{result.name}-point"
        and (result.item is None or f"{point.item},".startswith(f"{result.item},"))
        for value in true_values(bench, point, results)
    ]
