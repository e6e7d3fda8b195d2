"""One run on one simulated bench, held against the truth."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from fibrecal.execution.rehearsal import rehearsed
from fibrecal.planning.job import Job
from fibrecal.runs import Run
from fibrecal.tools.validation.truths import true_values
from procedures.results import Result
from simulators.bench import SimulatedBench


@dataclass(frozen=True)
class Comparison:
    name: str
    item: str | None
    error: float  # the result less the truth; NaN if no truth is known
    u: float
    expanded: float
    shares: Mapping[str, float] = field(default_factory=dict)  # of u², by source

    @property
    def covered(self) -> bool:
        return abs(self.error) <= self.expanded + 1e-12

    def without(self, source: str) -> "Comparison":
        """As it would have come out had the budget lacked this term. The value stays the same."""
        left = math.sqrt(max(0.0, 1 - self.shares.get(source, 0.0)))
        return replace(self, u=self.u * left, expanded=self.expanded * left, shares={})


def trial(job: Job, seed: int) -> list[Comparison]:
    with rehearsed(job, seed) as (bench, run):
        return compared(job, run, bench)


def compared(job: Job, run: Run, bench: SimulatedBench) -> list[Comparison]:
    """Of several devices, each is held against its own truth."""
    if not job.devices:
        return _against(bench, run.results)
    found = []
    for each in job.devices:
        if each.device.is_swapped and each.device.place:
            bench.part(each.device.place).do_swap(each.device.name)
        own = bench.with_only(each.job.bench.bench.instruments)
        found += _against(own, run.devices[each.device.name].results)
    return found


def _against(bench: SimulatedBench, results: Sequence[Result]) -> list[Comparison]:
    return [
        Comparison(result.name, result.item, result.value - truth, result.u, result.U, shares)
        for result in results
        for shares in [_shares(result)]
        for truth in true_values(bench, result, results) or [math.nan]
    ]


def _shares(result: Result) -> dict[str, float]:
    shares: dict[str, float] = defaultdict(float)
    for term in result.budget if result.u else ():
        shares[term.source] += term.variance / result.u**2
    return dict(shares)
