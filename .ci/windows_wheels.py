"""Fails unless all that a user installs comes as a wheel for 64-bit Windows.

pip can choose wheels for another platform, but it reads the requirements' markers for the one that
it runs on. So what only Windows needs is added here, until nothing is missing.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
EXTRAS = ("images", "notify", "sign")
PYTHONS = ("3.11", "3.13")
WINDOWS = {
    "os_name": "nt",
    "sys_platform": "win32",
    "platform_system": "Windows",
    "platform_machine": "AMD64",
}


def resolved(wanted: set[str], python: str) -> list[dict]:
    with tempfile.TemporaryDirectory() as unused:
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report", "-"]
        command += ["--ignore-installed", "--target", unused, "--only-binary", ":all:"]
        command += ["--platform", "win_amd64", "--python-version", python]
        command += ["--constraint", str(ROOT / "constraints.txt"), *sorted(wanted)]
        done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit(f"Not everything has a wheel for Python {python} on Windows.")
    return [each["metadata"] for each in json.loads(done.stdout)["install"]]


def lacking(packages: list[dict], python: str) -> set[str]:
    present = {canonicalize_name(each["name"]) for each in packages}
    there = {**WINDOWS, "python_version": python, "python_full_version": f"{python}.0", "extra": ""}
    needed = (Requirement(text) for each in packages for text in each.get("requires_dist", ()))
    return {
        f"{each.name}{each.specifier}"
        for each in needed
        if each.marker and each.marker.evaluate(there)
        if canonicalize_name(each.name) not in present
    }


def main(further: list[str]) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for extra in EXTRAS for each in project["optional-dependencies"][extra]]
    for python in PYTHONS:
        wanted = {*project["dependencies"], *extras, *further}
        while more := lacking(packages := resolved(wanted, python), python):
            wanted |= more
        print(f"All {len(packages)} packages have a wheel for Python {python} on Windows.")


if __name__ == "__main__":
    main(sys.argv[1:])
