"""A budget as a terminal shows it."""

import itertools
import math
from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.table import Table

from fibrecal import wording
from fibrecal.tools.budgets.evaluation import BudgetReport, BudgetResult
from uncertainty.decision import DecisionRule
from uncertainty.distribution import Histogram
from uncertainty.monte_carlo import MonteCarlo
from uncertainty.rounding import round_result, symbol
from uncertainty.units import Unit

_BAR_WIDTH = 40
_BINS_IN_A_BAR = 4


def _spaced(unit: str) -> str:
    return f" {symbol(unit)}".rstrip()


def show(report: BudgetReport, out: Console) -> None:
    def say(text: str = "", style: str | None = None) -> None:
        out.print(text, style=style, soft_wrap=True)

    keys = report.file.keys
    if keys.title:
        say(keys.title + "\n", "bold")
    for line in report.file.lines:
        for each in (line.intercept, line.slope):
            value, unit = _to_match(each.value, each.u), _spaced(each.unit.symbol)
            say(f"Fitted {each.name} = {value}{unit}, u = {each.u:.3g}{unit}")
        say(f"r = {line.r:.4g}, residual standard deviation {line.residual_sd:.3g}\n")
    for result, stated in zip(report.results, keys.measurand, strict=True):
        say(f"{result.name} = {' '.join(stated.model.split())}")
        if result.budget:
            out.print(_table(result, report))
        say(_statement(result), "bold")
        if result.verdict:
            say(_conformity(result), None if result.verdict == "pass" else "red")
            say(DecisionRule(keys.decision_rule, keys.guard_band).describe())
        for text in _trials(result.monte_carlo, result.unit) if result.monte_carlo else ():
            say(text)
        say()
    for first, second in itertools.combinations(report.results, 2):
        say(f"r({first.name}, {second.name}) = {first.correlation[second.name]:.4f}")
    for warning in report.warnings:
        say(f"Warning: {warning}", "yellow")


def _table(result: BudgetResult, report: BudgetReport) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for title in ("Input", "Value", "u", "Distribution", "dof", "Sensitivity", "|c·u|", "Share"):
        is_text = title in ("Input", "Distribution")
        table.add_column(title, justify="left" if is_text else "right", overflow="fold")

    def share(variance: float) -> str:
        return f"{100 * variance / result.u**2:.1f} %" if result.u**2 else ""

    for term in result.budget:
        quantity, stated = report.file.model.inputs[term.source], report.file.keys.inputs
        description = stated[term.source].description if term.source in stated else ""
        table.add_row(
            term.source + (f" ({description})" if description else ""),
            _to_match(quantity.value, term.u) + _spaced(quantity.unit.symbol),
            f"{term.u:.3g}{_spaced(term.unit or '1')}",
            term.distribution,
            wording.freedom(term.dof),
            f"{term.sensitivity + 0:.4g}",
            f"{term.contribution:.3g}",
            share(term.variance),
        )
    for row in result.covariances:
        table.add_row(
            ", ".join(row.between), "", "", f"r = {row.r:.3g}", *[""] * 3, share(row.variance)
        )
    return table


def _statement(result: BudgetResult) -> str:
    value, expanded = round_result(result.value, result.U)
    unit, of_u = _spaced(result.unit), _spaced(Unit.named(result.unit).difference.symbol)
    stated = f"{value}{unit} ± {expanded}{of_u}" if result.unit == "dBm" else None
    coverage = f" for {100 * result.coverage:g} %" if result.coverage else ""
    return (
        f"{result.name} = {stated or f'({value} ± {expanded}){unit}'}, k = {result.k:.3g}{coverage}"
        f"; u = {result.u:.4g}{of_u}, effective dof {wording.freedom(result.dof)}"
    )


def _conformity(result: BudgetResult) -> str:
    assert result.limits and result.probability_of_conformity is not None
    span = wording.between(result.limits.lower, result.limits.upper, symbol(result.unit), 12)
    return (
        f"Tolerance {span}: {result.verdict}; "
        f"probability of conformity {100 * result.probability_of_conformity:.2f} %"
    )


def _trials(found: MonteCarlo, unit: str) -> Iterator[str]:
    size = (found.high - found.low) / 4  # u itself may not settle

    def interval(low: float, high: float) -> str:
        return f"[{_to_match(low, size)}, {_to_match(high, size)}]{_spaced(unit)}"

    yield f"\nMonte Carlo, {found.trials} trials, seed {found.seed}"
    yield (
        f"  mean {_to_match(found.value, size)}{_spaced(unit)}, "
        f"u = {found.u:.4g}{_spaced(Unit.named(unit).difference.symbol)}"
    )
    yield f"  {100 * found.coverage:g} % symmetric    {interval(found.low, found.high)}"
    yield f"  {100 * found.coverage:g} % shortest     {interval(*found.shortest)}"
    yield f"  {100 * found.coverage:g} % first order  {interval(*found.first_order)}"
    verdict = "validates" if found.validates else "does NOT validate"
    yield f"  This {verdict} the first-order result, at a tolerance of {found.tolerance:.2g}."
    if found.probability_of_conformity is not None:
        yield f"  probability of conformity {100 * found.probability_of_conformity:.2f} %"
    yield from _bars(found.histogram, size)


def _bars(histogram: Histogram, size: float) -> Iterator[str]:
    edges, counts, step = histogram.edges, histogram.counts, _BINS_IN_A_BAR
    bars = [
        (_to_match((edges[i] + edges[i + step]) / 2, size), sum(counts[i : i + step]))
        for i in range(0, len(counts) - step + 1, step)
    ]
    for label, count in bars:
        length = round(_BAR_WIDTH * count / max(count for _, count in bars))
        yield f"  {label:>{max(len(label) for label, _ in bars)}} |{'#' * length}"


def _to_match(value: float, u: float) -> str:
    """To about a hundredth of `u`."""
    if not (u and value):
        return f"{value + 0:.12g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(u)) + 3
    if 1e-6 < u < 1e6:
        return f"{value:z.{max(0, 2 - math.floor(math.log10(u)))}f}"
    return f"{value:.{min(digits, 15)}g}" if digits > 0 else "0"
