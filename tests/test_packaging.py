import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.slow
def test_the_wheel_alone_runs_a_demo_to_every_form_of_certificate(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("fibrecal-*.whl"))) as wheel:
        wheel.extractall("site")

    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *arguments]
        return subprocess.run(command, env=environment, check=True, capture_output=True).stdout

    packages = "drivers, fibrecal, procedures, sequencer, simulators, uncertainty"
    homes = python("-c", f"import {packages}\nfor p in {packages}: print(p.__file__)")
    assert all(tmp_path in Path(os.fsdecode(home)).parents for home in homes.splitlines())
    python("-m", "fibrecal", "demo", "insertion-loss", "--out", "run")
    python("-m", "fibrecal", "report", "run", "--format", "pdf,dcc,xlsx,csv")
    assert Path("run/certificate.pdf").read_bytes().startswith(b"%PDF")
