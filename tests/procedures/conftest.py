"""Short ways to a result, for the tests of several procedures."""

import tomllib
from pathlib import Path

import pytest
import tomli_w

import fibrecal
from fibrecal import examples
from fibrecal.execution.rehearsal import rehearsed
from fibrecal.planning.loading import load_job
from fibrecal.tools.validation.trial import compared


@pytest.fixture
def from_table(tmp_path):
    """The evaluation of a typed table, with these keys of its procedure."""

    def evaluate(name, table, bench=None, device=None, **keys):
        (tmp_path / "table.csv").write_text(table, encoding="utf-8")
        plan = {
            "device": device or {},
            "procedure": [{"name": name, "readings": "table.csv", **keys}],
        }
        (tmp_path / "plan.toml").write_text(tomli_w.dumps(plan), encoding="utf-8")
        if bench:
            (tmp_path / "bench.toml").write_text(tomli_w.dumps(bench), encoding="utf-8")
        out = tmp_path / f"typed-{len(list(tmp_path.glob('typed-*')))}"
        run = fibrecal.evaluate(
            tmp_path / "plan.toml", out, bench=bench and tmp_path / "bench.toml"
        )
        return run.sections[0].evaluation

    return evaluate


@pytest.fixture
def example_bench():
    """An example's bench as a table. An instrument that is given as None is taken away."""

    def read(name, **instruments):
        bench = tomllib.loads((examples.folder(name) / "bench.toml").read_text(encoding="utf-8"))
        for key, own in instruments.items():
            bench["instruments"][key] = own
        bench["instruments"] = {key: own for key, own in bench["instruments"].items() if own}
        return bench

    return read


@pytest.fixture
def job_of(tmp_path):
    def load(bench, *procedures, devices=None):
        paths = [Path(tmp_path, name) for name in ("plan.toml", "bench.toml", "devices.csv")]
        texts = tomli_w.dumps({"procedure": list(procedures)}), tomli_w.dumps(bench), devices or ""
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return load_job(paths[0], paths[1], devices=paths[2] if devices else None)

    return load


@pytest.fixture
def against_truth():
    """Runs a job, and holds each result within 1.5 U of the truth. Gives them by name."""

    def run(job, seed=1):
        with rehearsed(job, seed) as (bench, finished):
            found = compared(job, finished, bench)
        assert found
        assert [each for each in found if not abs(each.error) <= 1.5 * each.expanded] == []
        return {
            name: [each for each in found if each.name == name] for name in {e.name for e in found}
        }

    return run
