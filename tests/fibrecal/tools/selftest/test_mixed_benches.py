"""The full OSA plan gives true results whichever makers' instruments stand on the bench."""

import math
import tomllib

import pytest

from fibrecal import catalogue, examples
from fibrecal.planning.loading import load_job
from fibrecal.tools.validation.trial import trial

PLAN = (examples.folder("osa") / "plan.toml").read_text(encoding="utf-8")


def test_the_benches_use_every_model(mixed_benches):
    tables = (tomllib.loads(bench)["instruments"] for bench in mixed_benches.values())
    used = {each["model"] for table in tables for each in table.values()}
    assert used == {model for model, driver in catalogue.drivers().items() if driver.has_link}


@pytest.mark.slow
def test_the_full_plan_agrees_with_the_hidden_truth(files, mixed_bench):
    results = [
        each for each in trial(load_job(*files(PLAN, mixed_bench)), 1) if not math.isnan(each.error)
    ]
    assert len({each.name for each in results}) >= 15
    # One bench's results share its errors, so a few may lie outside U together, but none far.
    assert [each for each in results if abs(each.error) > 1.5 * each.expanded] == []
    assert sum(each.covered for each in results) >= 0.9 * len(results)


@pytest.mark.parametrize("title", ["as packaged", "one mainframe"])
def test_a_logger_gives_the_certificate_its_conditions(cli, files, mixed_benches, tmp_path, title):
    plan = '[conditions]\ntemperature = "30 degC"\n[[procedure]]\nname = "osa-wavelength-reference"'
    room = '\n[simulation.ambient]\ntemperature = "18.5 degC"\nhumidity = "62 %"\n'
    bench = mixed_benches[title].replace("ideal = false", "ideal = true") + room
    paths = files(plan, bench)
    assert cli("run", paths[0], "--bench", paths[1], "--simulate", "--out", "run").status == 0
    certificate = (tmp_path / "run" / "certificate.html").read_text(encoding="utf-8")
    assert "18.5" in certificate
    assert "30.0" not in certificate
