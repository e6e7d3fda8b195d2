"""The chain's second link: an OSA, against the working meter that this seed has just calibrated."""

import shutil
import tempfile
from pathlib import Path

from fibrecal import examples
from fibrecal.runs.chain_demo import PARENT
from fibrecal.runs.job import load_job
from fibrecal.runs.live import start
from fibrecal.runs.stage import staged
from fibrecal.validation.trial import Comparison, trial


def compare(seed: int) -> list[Comparison]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(examples.folder("chain"), Path(scratch) / "chain"))
        first = load_job(folder / "plan.toml", folder / "bench.toml")
        with staged(first.bench, simulate=True, seed=seed) as stage:
            start(first, stage, folder / PARENT)
        return trial(load_job(folder / "osa-plan.toml", folder / "osa-bench.toml"), seed)
