"""A run's results: as issued, or worked out from the readings so far."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from fibrecal import wording
from fibrecal.errors import Refused
from fibrecal.evaluation.sections import recompute
from fibrecal.planning.job import plan_job
from fibrecal.runs import Run
from fibrecal.store.issued import Section
from procedures.errors import ReadingsError
from procedures.results import Plot, Result

MAX_ROWS = 60  # under one title; the certificate has them all
MAX_PLOTS = 2  # of one procedure


@dataclass(frozen=True)
class Group:
    title: str
    results: list[Result]
    left_out: int
    unfinished: bool


@dataclass
class Findings:
    groups: list[Group] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    departures: list[str] = field(default_factory=list)
    remarks: list[tuple[str, str]] = field(default_factory=list)  # heading and text
    obstacle: str = ""  # why there are none


def findings(folder: Path) -> Findings:
    found = Findings()
    try:
        run = Run(folder)
        if "devices" in run.header:
            found.obstacle = "Each device has its own, once it is finished."
            return found
        if run.complete:
            for section in run.sections:
                _add_whole(found, section)
        else:
            _add_so_far(found, run)
        shown = [result for group in found.groups for result in group.results]
        results = run.results if run.complete else shown
        found.remarks = [*wording.standing(results), *wording.budget_gaps(results)]
    except (Refused, ValueError) as error:  # the latter if its results were tampered with
        found.obstacle = str(error)
    return found


def _add_so_far(found: Findings, run: Run) -> None:
    begun = {_prefix(step) for step, rows in run.rows.items() if rows}
    unfinished = {_prefix(step) for step in run.header["steps"] if step not in run.rows}
    for section in _evaluated(run, begun) or _evaluated(run, begun - unfinished):
        if section.prefix is None:  # a summary of some procedures would pass for one of all
            continue
        found.plots.clear()  # only the latest procedure's
        if section.prefix in unfinished:
            _add_part(found, section, run.plan.procedures[section.prefix].label)
        else:
            _add_whole(found, section)
    found.departures = list(dict.fromkeys([*_foreseen(run.folder, run.begun), *found.departures]))


@lru_cache(maxsize=16)
def _foreseen(folder: Path, begun: float) -> list[str]:
    """The warnings of `check`, which reach the journal only with the results."""
    run = Run(folder)
    return plan_job(run.plan, run.bench, run.day).warnings if run.bench else []


def _prefix(step: str) -> str:
    return step.partition("/")[0] + "/"


def _evaluated(run: Run, prefixes: set[str]) -> list[Section]:
    """As if the plan held only these procedures; nothing if their readings do not suffice yet."""
    kept = {prefix: each for prefix, each in run.plan.procedures.items() if prefix in prefixes}
    try:
        return recompute(run, replace(run.plan, procedures=kept)) if kept else []
    except (ReadingsError, LookupError, ValueError):  # a plug-in may count on all its rows
        return []


def _add_whole(found: Findings, section: Section) -> None:
    evaluation = section.evaluation
    whole = [result for result in evaluation.results if not result.is_point]
    found.groups += _groups(whole, section.title, unfinished=False)
    found.plots += evaluation.plots[:MAX_PLOTS]
    found.departures = list(
        dict.fromkeys([*found.departures, *evaluation.unmeasured, *evaluation.departures])
    )


def _add_part(found: Findings, section: Section, label: str | None) -> None:
    """Only single points and items: a mean or a band over half the readings would mislead."""
    results = section.evaluation.results
    single = [result for result in results if result.is_point] or [
        result for result in results if result.item not in (None, label)
    ]
    found.groups += _groups(single, section.title, unfinished=True)
    found.plots += section.evaluation.plots[:MAX_PLOTS]


def _groups(results: list[Result], untitled: str, *, unfinished: bool) -> list[Group]:
    """Under each title the latest results, and all earlier ones that did not pass."""
    titled: dict[str, list[Result]] = {}
    for result in results:
        titled.setdefault(result.title or untitled, []).append(result)
    groups = []
    for title, own in titled.items():
        earlier, latest = own[:-MAX_ROWS], own[-MAX_ROWS:]
        kept = [each for each in earlier if each.verdict not in (None, "pass")] + latest
        groups.append(Group(title, kept, len(own) - len(kept), unfinished))
    return groups
