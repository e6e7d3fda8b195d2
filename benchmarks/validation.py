"""Measures every figure of docs/validation.md, and prints its tables.

python benchmarks/validation.py [--runs N] [--seed N] [--processes N] [--out FOLDER] [NAME ...]

It validates each packaged example, whole and stripped, some variants, a bench for each major term,
and a control that must fail. A name may hold * for any text.
"""

import argparse
import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from os import cpu_count
from pathlib import Path

from studies import broad_source, chain, characterised
from studies.terms import TERMS
from studies.variants import CONTROLS, SEPARATE_SWEEPS, VARIANTS

from fibrecal import examples
from fibrecal.tools.validation.record import write_record
from fibrecal.tools.validation.study import Study, study, summed_up

HONEST_RATIO = (0.3, 1.1)  # of error to u on a stripped bench: true, and not merely huge


def of_example(name: str, stripped: bool, seeds: range, processes: int) -> Study:
    folder = examples.folder(name)
    files = folder / "plan.toml", folder / "bench.toml"
    return study(*files, seeds, processes, stripped=stripped, devices=examples.devices(name))


def of_texts(texts: tuple[str, str], seeds: range, processes: int, stripped: bool = False) -> Study:
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(scratch) / "plan.toml", Path(scratch) / "bench.toml"
        for path, text in zip(files, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return study(*files, seeds, processes, stripped=stripped)


def of_function(compare: Callable, seeds: range, processes: int) -> Study:
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        return summed_up(compare.__module__, seeds, pool.map(compare, seeds))


STUDIES = {
    **{name: partial(of_example, name, False) for name in examples.names()},
    **{f"stripped-{name}": partial(of_example, name, True) for name in examples.names()},
    **{name: partial(of_texts, texts) for name, texts in (VARIANTS | TERMS | CONTROLS).items()},
    "separate-sweeps": partial(of_texts, SEPARATE_SWEEPS),
    "stripped-separate-sweeps": partial(of_texts, SEPARATE_SWEEPS, stripped=True),
    "chain-second-link": partial(of_function, chain.compare),
    "characterised": partial(of_function, characterised.compare),
    "broad-source": partial(of_function, broad_source.compare),
}


def rows(name: str, found: Study) -> list[str]:
    lines = [
        f"| {name} | `{each.name}` | {100 * each.coverage:.1f} ± {100 * each.standard_error:.1f} "
        f"| {each.rms_error_over_u:.2f} | {'yes' if each.holds else '**no**'} | "
        + "; ".join(f"{one.source}: {100 * one.coverage:.1f}" for one in each.removals)
        + " |"
        for each in found.coverages
    ]
    lines += [f"| {name} | `{result}` | | | no truth | |" for result in found.unchecked]
    return lines + [f"| {name} | seed {n} stopped: {why} |" for n, why in found.stopped.items()]


def surprises(name: str, found: Study) -> list[str]:
    if found.passed == (name in CONTROLS):
        return [name]
    if name in TERMS:
        needed = any(not one.holds for each in found.coverages for one in each.removals)
        return [] if needed else [f"{name} holds without its term"]
    names = {each.name for each in found.coverages}
    return [
        f"{name}: error / u of {each.name}"
        for each in found.coverages
        if name.startswith("stripped-")
        and f"{each.name}-point" not in names  # a band's ends lie √3 u from its middle
        and not each.name.endswith("-net")  # which is a sum of bands
        and not HONEST_RATIO[0] <= each.rms_error_over_u <= HONEST_RATIO[1]
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=5001)
    parser.add_argument("--processes", type=int, default=cpu_count())
    parser.add_argument("--out", type=Path, help="for each study's record and picture")
    parser.add_argument("names", nargs="*")
    asked, wrong = parser.parse_args(), []
    chosen = [[name for name in STUDIES if fnmatchcase(name, each)] for each in asked.names or "*"]
    if not all(chosen):
        sys.exit(f"Choose from: {', '.join(STUDIES)}.")
    print("| Study | Result | Coverage (%) | Error / u | Holds | Coverage without a major term |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in dict.fromkeys(name for names in chosen for name in names):
        found = STUDIES[name](range(asked.seed, asked.seed + asked.runs), asked.processes)
        print("\n".join(rows(name, found)), flush=True)
        wrong += surprises(name, found)
        if asked.out:
            write_record([replace(found, plan=name)], asked.out / name)
    if wrong:
        sys.exit(f"Not as they should be: {'; '.join(wrong)}")


if __name__ == "__main__":
    main()
