"""Propagation of distributions (JCGM 101), in memory that does not grow with the trials."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from uncertainty.budget import Budget
from uncertainty.decision import Limits
from uncertainty.distribution import Distribution, Histogram
from uncertainty.errors import ModelError
from uncertainty.model import Measurand, Model
from uncertainty.sampling import Floats, Sampler

MIN_TRIALS = 100
MAX_TRIALS = 10**10

_BATCH = 2**14  # drawn and evaluated at once: small enough to stay in the processor's cache
_BLOCK = 2**18  # sorted at once
_MOST_THREADS = 4  # more would mostly wait for the interpreter


@dataclass(frozen=True)
class MonteCarlo:
    """What the trials say about one measurand."""

    value: float
    u: float
    low: float  # of the probabilistically symmetric interval
    high: float
    shortest: tuple[float, float]
    coverage: float
    validates: bool  # both ends of the first-order interval lie within `tolerance` of these
    first_order: tuple[float, float]
    tolerance: float
    trials: int
    seed: int
    histogram: Histogram
    correlation: dict[str, float]  # with the other measurands
    probability_of_conformity: float | None = None


@dataclass(frozen=True)
class Trials:
    """Its lists follow the order of the model's measurands."""

    model: Model
    count: int
    seed: int
    means: list[float]
    covariance: Floats
    distributions: list[Distribution]
    unattained: list[tuple[str, str, float]]  # see Sampler

    def summary(
        self,
        measurand: Measurand,
        budget: Budget,
        coverage: float = 0.95,
        digits: int | None = None,
        limits: Limits | None = None,
    ) -> MonteCarlo:
        """With the comparison of JCGM 101, 8.2, against the first-order `budget`."""
        place = self.model.measurands.index(measurand)
        distribution, sds = self.distributions[place], np.sqrt(self.covariance.diagonal().clip(0))
        low, high = distribution.symmetric(coverage)
        expanded = budget.coverage_factor(coverage) * budget.u
        first_order = (budget.value - expanded, budget.value + expanded)
        tolerance = numerical_tolerance(budget.u or float(sds[place]), digits)
        apart = max(abs(first_order[0] - low), abs(first_order[1] - high))
        correlation = {
            other.name: float(self.covariance[place, i] / (sds[place] * sds[i] or math.inf))
            for i, other in enumerate(self.model.measurands)
            if i != place
        }
        return MonteCarlo(
            value=self.means[place],
            u=float(sds[place]),
            low=low,
            high=high,
            shortest=distribution.shortest(coverage),
            coverage=coverage,
            validates=apart <= tolerance + 8 * math.ulp(budget.value),
            first_order=first_order,
            tolerance=tolerance,
            trials=self.count,
            seed=self.seed,
            histogram=distribution.histogram(),
            correlation=correlation,
            probability_of_conformity=distribution.share_within(limits) if limits else None,
        )


def run_trials(model: Model, trials: int, seed: int) -> Trials:
    if not MIN_TRIALS <= trials <= MAX_TRIALS:
        raise ModelError(f"Monte Carlo takes from {MIN_TRIALS} to {MAX_TRIALS:.0e} trials")
    sampler, count = Sampler(model), len(model.measurands)
    estimates = np.array(model.at({}))[:, None]
    sums, products = np.zeros(count), np.zeros((count, count))
    distributions: list[Distribution] = []
    for block in _in_order(partial(_block, model, sampler, estimates, trials, seed), trials):
        sums, products = sums + block.sums, products + block.products
        _refuse_non_numbers(model, products)
        distributions = distributions or [Distribution(row) for row in block.ordered]
        for distribution, row in zip(distributions, block.ordered, strict=True):
            distribution.add(row)
    covariance = (products - np.outer(sums / trials, sums)) / (trials - 1)
    means = (estimates[:, 0] + sums / trials).tolist()
    return Trials(model, trials, seed, means, covariance, distributions, sampler.unattained)


@dataclass(frozen=True)
class _Block:
    ordered: Floats  # a row for each measurand
    sums: Floats  # of the deviations from the estimates, so that a large value costs no digits of u
    products: Floats


def _block(
    model: Model, sampler: Sampler, estimates: Floats, trials: int, seed: int, number: int
) -> _Block:
    """Each has a stream of its own, so the result does not depend on which core takes it."""
    stream = np.random.SeedSequence(seed, spawn_key=(number,) if number else ())
    random, count = np.random.Generator(np.random.SFC64(stream)), len(estimates)
    block = np.empty((count, min(_BLOCK, trials - number * _BLOCK)))
    sums, products = np.zeros(count), np.zeros((count, count))
    for start in range(0, block.shape[1], _BATCH):
        batch = block[:, start : start + _BATCH]
        for row, values in zip(batch, model.at(sampler.draw(random, batch.shape[1])), strict=True):
            row[:] = values
        with np.errstate(all="ignore"):
            deviations = batch - estimates
            sums += deviations.sum(axis=1)
            # Not `@`: waking its threads for each batch costs more than the sum.
            products += np.einsum("in,jn->ij", deviations, deviations)
        _refuse_non_numbers(model, products)
    block.sort()
    return _Block(block, sums, products)


def _in_order(work: Callable[[int], _Block], trials: int) -> Iterator[_Block]:
    """Only a few blocks are under way at a time, which bounds the memory."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        under_way = deque[Future[_Block]]()
        for number in range(math.ceil(trials / _BLOCK)):
            under_way.append(pool.submit(work, number))
            if len(under_way) > threads:
                yield under_way.popleft().result()
        yield from (each.result() for each in under_way)


def _refuse_non_numbers(model: Model, products: Floats) -> None:
    for measurand, squares in zip(model.measurands, products.diagonal(), strict=True):
        if not math.isfinite(squares):
            raise ModelError(
                f"the model of {measurand.name} is undefined or too large for some values that "
                "its inputs can take, such as the root of a negative number. Bound those inputs"
            )


def numerical_tolerance(u: float, digits: int | None) -> float:
    """Half a unit in the last significant digit of `u` (JCGM 101, 7.9.2).

    By default that is the first digit, but at most u / 10: for u = 1.0, one digit would pass an
    interval that is a quarter too long.
    """
    if u == 0:
        return 0.0
    exponent = int(f"{u:.{(digits or 1) - 1}e}".partition("e")[2])
    tolerance = 0.5 * 10.0 ** (exponent - (digits or 1) + 1)
    return tolerance if digits else min(tolerance, u / 10)
