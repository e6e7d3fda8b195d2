"""Builds and installs the package that docs/extending.md prints, and uses its driver."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

GUIDE = (Path(__file__).parents[4] / "docs" / "extending.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_guide_adds_a_driver(tmp_path, osa_bench):
    build = pytest.importorskip("hatchling.build")
    for name, text in re.findall(r"```\w+\n# (acme-drivers/\S+)\n(.*?)```", GUIDE, re.DOTALL):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    os.chdir(tmp_path / "acme-drivers")
    wheel, site = build.build_wheel(str(tmp_path)), tmp_path / "site"
    os.chdir(tmp_path)
    install = ["pip", "install", "--quiet", "--no-index", "--no-deps", "--target", site, wheel]
    subprocess.run([sys.executable, "-m", *install], check=True)

    def fibrecal(*arguments):
        path = os.pathsep.join([os.environ["PYTHONPATH"], str(site)])
        command = [sys.executable, "-m", "fibrecal", *arguments, "--json"]
        done = subprocess.run(
            command, env={**os.environ, "PYTHONPATH": path}, capture_output=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    Path("bench.toml").write_text(osa_bench.replace("jdsu-ha9", "acme-va1"), encoding="utf-8")
    Path("plan.toml").write_text('[[procedure]]\nname = "osa-power-reference"', encoding="utf-8")
    assert "acme-va1" in {each["model"] for each in fibrecal("instruments")["models"]}
    assert fibrecal("selftest", "--bench", "bench.toml", "attenuator", "--simulate", "--yes")[
        "passed"
    ]
    results = fibrecal("run", "plan.toml", "--bench", "bench.toml", "--simulate")["results"]
    assert results[0]["value"] == pytest.approx(0.03, abs=results[0]["U"])  # the bench's hidden 3 %
