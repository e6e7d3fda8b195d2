"""The plans, bench files and tables of devices in the served folder."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fibrecal.errors import Refused
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.web.run_index import Missing
from sequencer.journal import FILE_NAME

MAX_DEPTH = 3  # of folders below the served one

_OFFERED = re.compile(r"\.toml$|^(?!~).*devices.*\.(csv|xlsx?)$", re.IGNORECASE)


@dataclass(frozen=True)
class Choices:
    """Paths from `root`, with forward slashes. Only these can be checked or started."""

    root: Path
    plans: list[str]
    benches: list[str]
    tables: list[str] = field(default_factory=list)  # of devices

    def table(self, name: str) -> Path | None:
        if name and name not in self.tables:
            raise Missing(f"There is no table of devices {name} in this folder.")
        return self.root / name if name else None

    def paths(self, plan: str, bench: str) -> tuple[Path, Path]:
        for role, name, known in (("plan", plan, self.plans), ("bench", bench, self.benches)):
            if name not in known:
                raise Missing(f"There is no {role} file {name} in this folder.")
        return self.root / plan, self.root / bench

    def bench_for(self, plan: str) -> str:
        """The nearest: beside the plan or else above it, and named like it if one is."""
        above, twin = list(Path(plan).parents), Path(plan).name.replace("plan", "bench")

        def distance(bench: str) -> tuple[int, bool, bool]:
            path = Path(bench)
            steps = above.index(path.parent) if path.parent in above else len(above)
            return steps, path.name != twin, path.name != "bench.toml"

        return min(self.benches, key=distance, default="")


def choices(root: Path) -> Choices:
    found = Choices(root, [], [])
    for path in sorted(_offered_files(root, MAX_DEPTH)):
        name = path.relative_to(root).as_posix()
        if path.suffix.lower() != ".toml":
            found.tables.append(name)
            continue
        try:
            keys = set(toml.load(Inputs.from_disk("plan", path)))
        except Refused:  # listed all the same, so that checking it says what is wrong
            keys = {"instruments" if "bench" in path.name.lower() else "procedure"}
        if "procedure" in keys:
            found.plans.append(name)
        elif "instruments" in keys:
            found.benches.append(name)
    return found


def _offered_files(folder: Path, depth: int) -> Iterator[Path]:
    try:
        with os.scandir(folder) as listing:
            entries = [entry for entry in listing if not entry.name.startswith(".")]
    except OSError:
        return
    if any(entry.name == FILE_NAME for entry in entries):
        return
    for entry in entries:
        if entry.is_file(follow_symlinks=False) and _OFFERED.search(entry.name):
            yield Path(entry.path)
        elif depth and entry.is_dir(follow_symlinks=False):
            yield from _offered_files(Path(entry.path), depth - 1)
