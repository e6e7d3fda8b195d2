"""Measures every figure of docs/validation.md, and prints its table.

python benchmarks/validation.py [--runs N] [NAME ...]

It validates each packaged example, some variants, and two controls that must fail.
"""

import argparse
import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from os import cpu_count
from pathlib import Path

from studies import broad_source, chain
from studies.variants import CONTROLS, VARIANTS

from fibrecal import examples
from fibrecal.validation.study import Study, study, summed_up


def of_example(name: str, seeds: range) -> Study:
    folder = examples.folder(name)
    return study(folder / "plan.toml", folder / "bench.toml", seeds, cpu_count())


def of_texts(texts: tuple[str, str], seeds: range) -> Study:
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(scratch) / "plan.toml", Path(scratch) / "bench.toml"
        for path, text in zip(files, texts, strict=True):
            path.write_text(text, encoding="utf-8")
        return study(*files, seeds, cpu_count())


def of_function(compare: Callable, seeds: range) -> Study:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return summed_up(compare.__module__, seeds, pool.map(compare, seeds))


STUDIES = {
    **{name: partial(of_example, name) for name in examples.names()},
    **{name: partial(of_texts, texts) for name, texts in VARIANTS.items()},
    "chain-second-link": partial(of_function, chain.compare),
    "broad-source": partial(of_function, broad_source.compare),
    **{name: partial(of_texts, texts) for name, texts in CONTROLS.items()},
}


def rows(name: str, found: Study) -> list[str]:
    lines = [
        f"| {name} | `{each.name}` | {each.comparisons} "
        f"| {100 * each.coverage:.1f} ± {100 * each.standard_error:.1f} "
        f"| {each.rms_error_over_u:.2f} | {'yes' if each.holds else '**no**'} |"
        for each in found.coverages
    ]
    lines += [f"| {name} | `{result}` | 0 | | | no truth |" for result in found.unchecked]
    return lines + [f"| {name} | seed {n} stopped: {why} |" for n, why in found.stopped.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("names", nargs="*")
    asked, surprises = parser.parse_args(), []
    if unknown := set(asked.names) - STUDIES.keys():
        sys.exit(f"There is no {', '.join(unknown)}. Choose from: {', '.join(STUDIES)}.")
    print("| Plan | Result | Comparisons | Coverage (%) | r.m.s. error / u | Holds |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in asked.names or STUDIES:
        found = STUDIES[name](range(1, asked.runs + 1))
        print("\n".join(rows(name, found)), flush=True)
        if found.passed == (name in CONTROLS):
            surprises.append(name)
    if surprises:
        sys.exit(f"Not as they should be: {', '.join(surprises)}")


if __name__ == "__main__":
    main()
