"""The nights that the campaigns run: packaged demos, with every panel as dirty as it can be."""

import itertools
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import tomli_w

from fibrecal import examples
from fibrecal.execution.live import HEADLESS_PATIENCE_S
from fibrecal.planning.job import Job
from fibrecal.planning.loading import load_job

DEMOS = ("several-devices", "multi-band")
FRONTS = ("socket", "vxi11")
BENCHES = 5  # seeds of the hidden errors; each needs one night without faults, for the audit


@dataclass(frozen=True)
class Night:
    demo: str
    front: str
    seed: int

    @classmethod
    def numbered(cls, number: int, demos: list[str]) -> "Night":
        """Demos and fronts take turns. Name a demo several times to have more of it."""
        kinds = list(itertools.product(FRONTS, demos))
        front, demo = kinds[number % len(kinds)]
        return cls(demo, front, 1 + number // len(kinds) % BENCHES)

    @property
    def plan(self) -> Path:
        return examples.folder(self.demo) / "plan.toml"

    @property
    def devices(self) -> Path | None:
        return examples.devices(self.demo)

    def bench(self, folder: Path, faults: list | None = None, timeout: str | None = None) -> Path:
        """With no `front` and no faults, the run needs no sockets."""
        table = tomllib.loads(self.plan.with_name("bench.toml").read_text(encoding="utf-8"))
        simulation = table.setdefault("simulation", {})
        simulation |= {"seed": self.seed, "fault": faults or []}
        simulation |= {"front": self.front} if self.front else {}
        for name, each in table["instruments"].items():
            if "address" in each:
                simulation.setdefault(name, {})["panel"] = "dirty"
                each.update({"timeout": timeout} if timeout else {})
        (path := folder / "bench.toml").write_text(tomli_w.dumps(table), encoding="utf-8")
        return path

    def job(self, bench: Path) -> Job:
        job = load_job(self.plan, bench, devices=self.devices)
        return replace(job, patience_s=HEADLESS_PATIENCE_S)
