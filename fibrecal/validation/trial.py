"""One run on one simulated bench, held against the truth."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from fibrecal.runs.job import Job
from fibrecal.runs.live import start
from fibrecal.runs.record import open_run
from fibrecal.runs.stage import staged
from fibrecal.validation.direct import without_sockets
from fibrecal.validation.truths import true_values


@dataclass(frozen=True)
class Comparison:
    name: str
    item: str | None
    error: float  # the result less the truth; NaN if no truth is known
    u: float
    expanded: float

    @property
    def covered(self) -> bool:
        return abs(self.error) <= self.expanded + 1e-12


def trial(job: Job, seed: int) -> list[Comparison]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        staged(job.bench, simulate=True, seed=seed) as stage,
    ):
        assert stage.rack
        faulty = job.bench.settings.simulation.fault  # faults act on the sockets
        quick = replace(stage if faulty else without_sockets(stage), throwaway=True)
        start(job, quick, Path(scratch))
        results = open_run(scratch).results
        return [
            Comparison(result.name, result.item, result.value - truth, result.u, result.U)
            for result in results
            for truth in true_values(stage.rack.bench, result, results) or [math.nan]
        ]
