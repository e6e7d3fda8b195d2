"""Repeats a plan on many simulated benches, and asks whether its uncertainties are true."""

import math
import multiprocessing
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from fibrecal.errors import Refused, Stopped
from fibrecal.planning.job import Job
from fibrecal.planning.loading import load_job
from fibrecal.tools.validation.stripping import stripped_job
from fibrecal.tools.validation.trial import Comparison, trial
from sequencer.errors import Interrupted

CLAIMED = 0.95
_ONE_PER_CENT = 2.326  # standard errors: a true claim is rejected in one study in a hundred
MAJOR_SHARE = 1 / 3  # of a result's u², on average


@dataclass(frozen=True)
class Removal:
    """What becomes of a result's coverage when one major term is left out of its budget."""

    source: str
    share: float
    coverage: float
    holds: bool


@dataclass(frozen=True)
class Coverage:
    """Of all the results with one name."""

    name: str
    benches: int
    comparisons: int
    coverage: float  # the share of comparisons with the truth inside ± U
    standard_error: float
    rms_error_over_u: float
    removals: tuple[Removal, ...] = ()

    @property
    def holds(self) -> bool:
        return self.coverage >= CLAIMED - _ONE_PER_CENT * self.standard_error


@dataclass(frozen=True)
class Study:
    plan: str
    seeds: range
    coverages: list[Coverage]
    unchecked: list[str]  # results whose truth the simulator does not know
    stopped: dict[int, str]  # why a seed gave no results

    @property
    def passed(self) -> bool:
        return bool(self.coverages) and not self.stopped and all(c.holds for c in self.coverages)


def study(
    plan: Path,
    bench: Path,
    seeds: range,
    processes: int = 1,
    progress: Callable[[int], None] | None = None,
    *,
    stripped: bool = False,
    devices: Path | None = None,
) -> Study:
    """`stripped` first takes every declared size of an error out of both files."""
    _job.cache_clear()
    _job(plan, bench, devices, stripped)  # a bad plan is refused here, once
    outcomes = _trials(partial(_trial, plan, bench, devices, stripped), seeds, processes)
    return summed_up(str(plan), seeds, outcomes, progress)


def summed_up(
    plan: str,
    seeds: range,
    outcomes: Iterable[list[Comparison] | str],
    progress: Callable[[int], None] | None = None,
) -> Study:
    """Each seed's outcome is its comparisons, or why it stopped."""
    by_name: dict[str, dict[int, list[Comparison]]] = defaultdict(lambda: defaultdict(list))
    names: dict[str, None] = {}
    stopped = {}
    for done, (seed, outcome) in enumerate(zip(seeds, outcomes, strict=True), 1):
        if isinstance(outcome, str):
            stopped[seed] = outcome
        else:
            for comparison in outcome:
                names[comparison.name] = None
                # A point that is zero by definition would only flatter the coverage.
                if not math.isnan(comparison.error) and (
                    comparison.u or abs(comparison.error) > 1e-12
                ):
                    by_name[comparison.name][seed].append(comparison)
        if progress:
            progress(done)
    coverages = [
        _with_removals(name, list(by_name[name].values())) for name in names if name in by_name
    ]
    return Study(plan, seeds, coverages, [name for name in names if name not in by_name], stopped)


def coverage_of(name: str, benches: Sequence[Sequence[Comparison]]) -> Coverage:
    """Comparisons on one bench share its errors, so the benches are the independent trials."""
    shares = [statistics.fmean(each.covered for each in bench) for bench in benches]
    # No share between 0 and 1 with a mean of 95 % can scatter more than a coin with those odds.
    widest = math.sqrt(CLAIMED * (1 - CLAIMED))
    scatter = min(widest, statistics.stdev(shares)) if len(shares) > 1 else widest
    ratios = [each.error / each.u for bench in benches for each in bench if each.u]
    return Coverage(
        name,
        len(benches),
        sum(map(len, benches)),
        statistics.fmean(shares),
        scatter / math.sqrt(len(shares)),
        math.sqrt(statistics.fmean(ratio**2 for ratio in ratios)) if ratios else 0.0,
    )


def _with_removals(name: str, benches: Sequence[Sequence[Comparison]]) -> Coverage:
    """From the same trials: a term changes U and nothing else, so none is run again."""
    compared = [each for bench in benches for each in bench]
    removals = []
    for source in dict.fromkeys(source for each in compared for source in each.shares):
        share = statistics.fmean(each.shares.get(source, 0.0) for each in compared)
        if share >= MAJOR_SHARE:
            left = coverage_of(name, [[each.without(source) for each in one] for one in benches])
            removals.append(Removal(source, share, left.coverage, left.holds))
    return replace(coverage_of(name, benches), removals=tuple(removals))


def _trials(
    one: Callable[[int], list[Comparison] | str], seeds: range, processes: int
) -> Iterator[list[Comparison] | str]:
    if processes == 1:
        yield from map(one, seeds)
        return
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        try:
            yield from pool.map(one, seeds)
        finally:
            pool.shutdown(cancel_futures=True)


def _trial(
    plan: Path, bench: Path, devices: Path | None, stripped: bool, seed: int
) -> list[Comparison] | str:
    try:
        return trial(_job(plan, bench, devices, stripped), seed)
    except Stopped as error:
        if isinstance(error.__cause__, Interrupted):
            raise Stopped("The study was stopped.") from None
        return str(error.__cause__ or error)


@cache
def _job(plan: Path, bench: Path, devices: Path | None, stripped: bool) -> Job:
    job = stripped_job(plan, bench, devices) if stripped else load_job(plan, bench, devices=devices)
    if job.bench.settings.simulation.ideal:
        raise Refused(f"{bench}: simulation.ideal leaves no errors to find. Set it to false.")
    return job
