"""Measures every figure of docs/performance.md, each beside its peer in the same run.

python benchmarks/speed.py [NAME ...]

The peers are installed into .venv/peers the first time. Use an otherwise idle machine.
"""

import os
import platform
import sys
import tempfile
from pathlib import Path

from timing import (
    bench_hours,
    bench_time,
    demo,
    link,
    monte_carlo,
    scaling,
    start_up,
    steps,
    validating,
)

BENCHMARKS = (
    bench_hours,
    steps,
    link,
    monte_carlo,
    start_up,
    bench_time,
    demo,
    validating,
    scaling,
)


def main(names: list[str]) -> None:
    by_name = {module.__name__.rpartition(".")[2]: module for module in BENCHMARKS}
    if unknown := set(names) - by_name.keys():
        sys.exit(f"There is no {', '.join(unknown)}. Choose from: {', '.join(by_name)}.")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Ratio | Target | Met |\n| --- | --- | --- | --- | --- |")
    for name in names or by_name:
        with tempfile.TemporaryDirectory() as scratch:
            for figure in by_name[name].measure(Path(scratch)):
                print(figure, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
