"""Fixtures for every test folder."""

import itertools
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from fibrecal import examples
from fibrecal.cli import main
from fibrecal.execution.live import start
from fibrecal.planning.loading import load_job
from fibrecal.runs import open_run
from fibrecal.station.bench_source import open_bench

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything is installed, a skipped test is a failed one."""
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    if report.skipped and os.environ.get("FIBRECAL_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"skipped: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.setenv("FIBRECAL_LOCKS", str(tmp_path_factory.mktemp("locks")))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).resolve().parents[1]))


@pytest.fixture(scope="session")
def shared():
    """Reference material that may not be distributed, kept beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("there is no ../shared")
    return SHARED


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Runs the command in this process."""

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def osa_bench():
    """The text of the packaged OSA bench: one instrument of each kind."""
    return (examples.folder("osa") / "bench.toml").read_text(encoding="utf-8")


@pytest.fixture
def files(tmp_path):
    """Writes a plan and a bench into a new folder, and returns their paths."""
    numbers = itertools.count(1)

    def write(plan, bench):
        folder = tmp_path / f"files-{next(numbers)}"
        folder.mkdir()
        (folder / "plan.toml").write_text(plan, encoding="utf-8")
        (folder / "bench.toml").write_text(bench, encoding="utf-8")
        return folder / "plan.toml", folder / "bench.toml"

    return write


@pytest.fixture
def simulated(files):
    """Runs a plan's text on a bench's, with no certificate. Returns the run and the truth."""

    def run(plan, bench, seed=1):
        paths = files(plan, bench)
        job, folder = load_job(*paths), paths[0].parent / "run"
        with open_bench(job.bench, simulate=True, seed=seed) as source:
            start(job, source, folder)
        return open_run(folder), source.rack.bench

    return run
