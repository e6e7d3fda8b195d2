"""Measures every figure of docs/validation.md, and prints its tables.

python benchmarks/validation.py [--runs N] [NAME ...]

It validates each packaged example, then two controls that must fail.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from fibrecal import examples

REFERENCE = '[[procedure]]\nname = "osa-power-reference"\n'
SHORT_SOAK = """
[[procedure]]
name = "osa-temperature"
temperatures = ["10 degC", "15 degC", "20 degC", "25 degC", "30 degC", "35 degC"]
soak = "1 min"
"""


def controls(scratch: Path) -> dict[str, tuple[Path, Path]]:
    bench = (examples.folder("osa") / "bench.toml").read_text(encoding="utf-8")
    uncorrected = re.sub(r"osa = \{ port = 2.*", "osa = { port = 2 }", bench)
    texts = {"no-switch-correction": (REFERENCE, uncorrected), "cut-soak": (SHORT_SOAK, bench)}
    files = {name: (scratch / f"{name}.toml", scratch / f"{name}-bench.toml") for name in texts}
    for name, paths in files.items():
        for path, text in zip(paths, texts[name], strict=True):
            path.write_text(text, encoding="utf-8")
    return files


def validate(plan: Path, bench: Path, runs: int, out: Path) -> dict:
    command = [sys.executable, "-m", "fibrecal", "validate", plan, "--bench", bench]
    command += ["--runs", str(runs), "--out", out, "--json"]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)[
        "studies"
    ][0]


def rows(name: str, study: dict) -> list[str]:
    lines = [
        f"| {name} | `{each['name']}` | {each['comparisons']} "
        f"| {100 * each['coverage']:.1f} ± {100 * each['standard_error']:.1f} "
        f"| {each['rms_error_over_u']:.2f} | {'yes' if each['holds'] else '**no**'} |"
        for each in study["results"]
    ]
    lines += [f"| {name} | `{result}` | 0 | | | no truth |" for result in study["unchecked"]]
    return lines + [f"| {name} | seed {s['seed']} stopped: {s['why']} |" for s in study["stopped"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("names", nargs="*")
    asked, surprises = parser.parse_args(), []
    print("| Plan | Result | Comparisons | Coverage (%) | r.m.s. error / u | Holds |")
    print("| --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        broken = controls(Path(scratch))
        folders = {name: examples.folder(name) for name in examples.names()}
        subjects = {name: (at / "plan.toml", at / "bench.toml") for name, at in folders.items()}
        subjects |= broken
        for name in asked.names or subjects:
            study = validate(*subjects[name], asked.runs, Path(scratch) / name)
            print("\n".join(rows(name, study)), flush=True)
            if study["passed"] == (name in broken):
                surprises.append(name)
    if surprises:
        sys.exit(f"Not as they should be: {', '.join(surprises)}")


if __name__ == "__main__":
    main()
