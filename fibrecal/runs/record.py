"""A run folder, read from its journal alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, datetime, timedelta, timezone
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fibrecal.errors import Refused, refusing
from fibrecal.files.inputs import Inputs
from sequencer.control import Control
from sequencer.journal import Entry, Journal

if TYPE_CHECKING:
    from drivers.driver import Identity
    from fibrecal.files.bench_file import BenchFile
    from fibrecal.files.plan_file import PlanFile
    from fibrecal.runs.issuing import Section
    from procedures.results import Result
    from sequencer.steps import Row
    from uncertainty.decision import Verdict


class Run:
    """Promised: `folder`, `complete`, `simulated`, `results`, `verdict`, and the methods
    `result`, `status` and `report`. Each part is read when first asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        with self.journal() as journal:
            begun, last = next(journal.entries("run"), None), journal.last()
            self.issued = journal.last("results")
        if begun is None or last is None:
            raise Refused(f"{folder} was cut off before its first step. Run its plan again.")
        self.header: dict[str, Any] = begun.data
        self.begun, self.ended = begun.time, last.time

    @contextmanager
    def journal(self) -> Iterator[Journal]:
        with refusing(), Journal.read(self.folder) as journal:
            yield journal

    @property
    def complete(self) -> bool:
        return self.issued is not None

    @property
    def simulated(self) -> bool:
        return bool(self.header["simulated"])

    @property
    def day(self) -> date:
        """The day on which it began, in the bench's own time zone."""
        return self.local(self.begun).date()

    def local(self, time: float) -> datetime:
        return datetime.fromtimestamp(
            time, timezone(timedelta(seconds=self.header["utc_offset_s"]))
        )

    @property
    def results(self) -> list["Result"]:
        return [result for section in self.sections for result in section.evaluation.results]

    @property
    def verdict(self) -> "Verdict | None":
        """The worst of the results' verdicts; None if no tolerance was given."""
        from uncertainty.decision import worst

        return worst(result.verdict for result in self.results)

    def result(self, name: str, item: str | None = None) -> "Result":
        for result in self.results:
            if (result.name, result.item) == (name, item):
                return result
        raise KeyError(f"{self.folder} has no result {name!r}" + (f" for {item!r}" if item else ""))

    def status(self) -> dict[str, Any]:
        """`state` is running, waiting, interrupted or complete."""
        control = Control(self.folder)
        alive = control.runner_is_alive()  # first: a runner that has just left has finished writing
        with self.journal() as journal:
            done, complete = len(journal.counts("step")), journal.last("results") is not None
        running = control.published().get("state", "running") if alive else "interrupted"
        state = "complete" if complete else running
        return {"state": state, "steps_done": done, "steps_total": len(self.header["steps"])}

    def report(self, formats: Sequence[str] = ("html",)) -> list[Path]:
        """Writes results.json and the certificate in these forms, and returns the files."""
        from fibrecal.certificate.report import write_report

        return write_report(self, formats)

    @cached_property
    def sections(self) -> list["Section"]:
        """The results as they were issued."""
        from fibrecal.runs.issuing import restore

        if self.issued is None:
            raise Refused(f"{self.folder} is not finished. Continue it with `fibrecal resume`.")
        return restore(self.issued.data["sections"])

    @cached_property
    def plan(self) -> "PlanFile":
        from fibrecal.files.plan_file import read_plan

        inputs = self._inputs("plan")
        assert inputs, "a journal begins with its plan"
        return read_plan(inputs)

    @cached_property
    def bench(self) -> "BenchFile | None":
        from fibrecal.files.bench_file import read_bench

        inputs = self._inputs("bench")
        return read_bench(inputs) if inputs else None

    @cached_property
    def rows(self) -> dict[str, list["Row"]]:
        """The readings that count, by step, in the order planned."""
        from sequencer.runner import latest_rows

        with self.journal() as journal:
            latest = latest_rows(journal)
        return {step: latest[step] for step in self.header["steps"] if step in latest}

    @cached_property
    def samples(self) -> dict[str, list["Row"]]:
        channels = defaultdict(list)
        for entry in self.entries("sample"):
            channels[entry.name].append({"time": entry.time, **entry.data})
        return dict(channels)

    @cached_property
    def identities(self) -> dict[str, "Identity"]:
        from drivers.driver import Identity

        return {entry.name: Identity(**entry.data) for entry in self.entries("instrument")}

    def entries(self, kind: str) -> list[Entry]:
        with self.journal() as journal:
            return list(journal.entries(kind))

    def _inputs(self, role: str) -> Inputs | None:
        with self.journal() as journal:
            return Inputs.from_journal(role, journal)


def open_run(folder: str | Path) -> Run:
    return Run(Path(folder))
