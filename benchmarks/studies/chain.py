"""The chain's second link: an OSA, against the working meter that this seed has just calibrated."""

import shutil
import tempfile
from pathlib import Path

from fibrecal import examples
from fibrecal.cli.chain_demo import PARENT
from fibrecal.execution.live import start
from fibrecal.planning.loading import load_job
from fibrecal.station.bench_source import open_bench
from fibrecal.tools.validation.trial import Comparison, trial


def compare(seed: int) -> list[Comparison]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(examples.folder("chain"), Path(scratch) / "chain"))
        first = load_job(folder / "plan.toml", folder / "bench.toml")
        with open_bench(first.bench, simulate=True, seed=seed) as source:
            start(first, source, folder / PARENT)
        return trial(load_job(folder / "osa-plan.toml", folder / "osa-bench.toml"), seed)
