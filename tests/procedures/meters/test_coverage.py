"""Each example against the simulator's hidden truth. `fibrecal validate` does this at length."""

import pytest

from fibrecal import examples
from fibrecal.planning.loading import load_job
from fibrecal.tools.validation.trial import trial

RUNS = {
    "meter-calibration": 15,
    "meter-linearity": 5,
    "meter-temperature": 8,
    "source-stability": 10,
    "cable-plant": 10,
    "insertion-loss": 10,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_the_truth_lies_within_the_uncertainty(name):
    job = load_job(examples.folder(name) / "plan.toml", examples.folder(name) / "bench.toml")
    compared = [each for seed in range(RUNS[name]) for each in trial(job, seed) if each.u]
    assert sum(each.covered for each in compared) >= 0.9 * len(compared) > 0
