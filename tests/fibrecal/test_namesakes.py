"""A laboratory's own folders beside its script, named as fibrecal's packages are."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
{first}
import fibrecal.plugins
from fibrecal import catalogue
from drivers import our_meter
from procedures import our_sweep

print(our_meter.NAME, our_sweep.NAME, "meter-calibration" in catalogue.procedures())
"""


def run(files):
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    return subprocess.run([sys.executable, "job.py"], capture_output=True, text=True, check=False)


@pytest.mark.parametrize("packages", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_both_folders_of_a_name_can_be_imported(packages):
    files = {
        "job.py": SCRIPT.format(first="import drivers.our_meter" if packages else ""),
        "drivers/our_meter.py": "NAME = 'meter'",
        "procedures/our_sweep.py": "NAME = 'sweep'",
        "procedures/laser_on.py": "raise SystemExit('a script of the laboratory was run')",
    }
    files |= {"drivers/__init__.py": "", "procedures/__init__.py": ""} if packages else {}
    done = run(files)
    assert (done.stdout.strip(), done.stderr) == ("meter sweep True", "")


@pytest.mark.parametrize("clash", ["drivers.py", "drivers/errors.py"])
def test_a_true_clash_names_what_to_rename(clash):
    done = run({"job.py": "import fibrecal", clash: ""})
    message = done.stderr.splitlines()[-1]
    assert str(Path(clash).with_suffix("")) in message
    assert "Rename" in message
