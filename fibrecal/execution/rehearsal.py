"""A run on a simulated bench whose folder is thrown away, for a forecast or a validation."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fibrecal.execution.live import start
from fibrecal.planning.job import Job
from fibrecal.runs import Run, open_run
from fibrecal.station.bench_source import open_bench
from simulators.bench import SimulatedBench


@contextmanager
def rehearsed(job: Job, seed: int | None = None) -> Iterator[tuple[SimulatedBench, Run]]:
    """The bench as the run left it, and the finished run."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        open_bench(job.bench, simulate=True, seed=seed) as source,
    ):
        assert source.rack
        start(job, replace(source, throwaway=True), Path(scratch))
        yield source.rack.bench, open_run(scratch)
