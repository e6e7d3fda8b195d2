"""A run's results: as issued, or worked out from the readings so far."""

from dataclasses import dataclass, replace
from pathlib import Path

from fibrecal.runs.issuing import Section, recompute
from fibrecal.runs.record import Run
from procedures.results import Plot, Result

MAX_ROWS = 60  # of one procedure; its certificate has them all


@dataclass(frozen=True)
class Finding:
    title: str
    results: list[Result]
    left_out: int
    plots: list[Plot]
    departures: list[str]
    unfinished: bool = False


def findings(folder: Path) -> list[Finding]:
    run = Run(folder)
    if run.complete:
        return [_finding(section) for section in run.sections]
    begun = {_prefix(step) for step, rows in run.rows.items() if rows}
    unfinished = {_prefix(step) for step in run.header["steps"] if step not in run.rows}
    sections = _evaluated(run, begun) or _evaluated(run, begun - unfinished)
    found = [
        _part_of(section, run.plan.procedures[section.prefix].label)
        if section.prefix in unfinished
        else _finding(section)
        for section in sections
        if section.prefix  # a summary of some procedures would pass for one of all
    ]
    return [finding for finding in found if finding.results]


def _prefix(step: str) -> str:
    return step.partition("/")[0] + "/"


def _evaluated(run: Run, prefixes: set[str]) -> list[Section]:
    """As if the plan held only these procedures; nothing if their readings do not suffice yet."""
    kept = {prefix: each for prefix, each in run.plan.procedures.items() if prefix in prefixes}
    shortened = Run(run.folder)
    shortened.plan, shortened.rows = replace(run.plan, procedures=kept), run.rows
    try:
        return recompute(shortened) if kept else []
    except Exception:  # an evaluation is written for all its rows, and may fail anyhow on fewer
        return []


def _finding(section: Section) -> Finding:
    evaluation = section.evaluation
    whole = [result for result in evaluation.results if not result.is_point]
    return Finding(section.title, *_capped(whole), evaluation.plots[:2], evaluation.departures)


def _part_of(section: Section, label: str | None) -> Finding:
    """Only single points and items: a mean or a band over half the readings would mislead."""
    results = section.evaluation.results
    single = [result for result in results if result.is_point] or [
        result for result in results if result.item not in (None, label)
    ]
    plots = [replace(plot, band=None) for plot in section.evaluation.plots[:1]]
    return Finding(section.title, *_capped(single), plots, [], unfinished=True)


def _capped(results: list[Result]) -> tuple[list[Result], int]:
    """The latest results, and all earlier ones that did not pass."""
    cut = max(0, len(results) - MAX_ROWS)
    kept = [each for each in results[:cut] if each.verdict not in (None, "pass")] + results[cut:]
    return kept, len(results) - len(kept)
