"""Whole commands at the usual size and at ten times that."""

import math
import sys
from functools import partial
from pathlib import Path

from fibrecal import examples
from timing.figures import FIBRECAL, Figure, medians, seconds_and_megabytes, seconds_of


def simulated(scratch: Path, example: str, procedure: str) -> list:
    scratch.mkdir()
    (scratch / "plan.toml").write_text(f"[[procedure]]\n{procedure}", encoding="utf-8")
    files = scratch / "plan.toml", "--bench", examples.folder(example) / "bench.toml"
    return [*FIBRECAL, "run", *files, "--simulate", "--out", scratch / "run"]


def sweep(scratch: Path, size: int) -> list:
    span = f'{{ from = "1500 nm", to = "{1600 - 100 / size} nm", step = "{100 / size} nm" }}'
    return simulated(scratch, "osa", f'name = "osa-power-wavelength"\nwavelengths = {span}')


def batch(scratch: Path, size: int) -> list:
    procedure = f'name = "insertion-loss"\ncount = {size}\nuncertainty.mating = "0.05 dB"'
    return simulated(scratch, "insertion-loss", procedure)


def trace(scratch: Path, size: int) -> list:
    offsets_nm = (100 * n / size - 50 for n in range(size))
    rows = (
        f"{1550 + nm:.5f},{10 * math.log10(1e-7 + 1 / (1 + 400 * nm**2)):.3f}" for nm in offsets_nm
    )
    table = scratch.with_suffix(".csv")
    table.write_text("\n".join(["wavelength (nm),level (dBm)", *rows]), encoding="utf-8")
    return [*FIBRECAL, "trace", table]


def large_trace(scratch: Path):
    command = trace(scratch / "large", 500_000)
    loading = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"
    rivals = {"own": command, "numpy": [sys.executable, "-c", loading, command[-1]]}
    taken = medians({name: partial(seconds_of, each) for name, each in rivals.items()}, 5)
    work = "A trace of 500,000 points, against a process that only loads it with numpy"
    measured = f"{taken['own']:.2f} s against {taken['numpy']:.2f} s"
    yield Figure(work, measured, taken["own"] / taken["numpy"], at_most=3)
    megabytes = seconds_and_megabytes(command)[1]
    yield Figure("Its memory, against 150 MB", f"{megabytes:.0f} MB", megabytes / 150, at_most=1)


def measure(scratch: Path):
    yield from large_trace(scratch)
    kinds = {
        "sweep points": (sweep, 10),
        "connectors": (batch, 100),
    }
    for name, (command, usual) in kinds.items():
        small, large = (
            seconds_and_megabytes(command(scratch / f"{name} {size}", size))
            for size in (usual, 10 * usual)
        )
        work = f"From {usual:,} to {10 * usual:,} {name}"
        yield Figure(
            f"{work}: time", f"{small[0]:.1f} to {large[0]:.1f} s", large[0] / small[0], 10
        )
        yield Figure(
            f"{work}: memory", f"{small[1]:.0f} to {large[1]:.0f} MB", large[1] / small[1], 10
        )
