"""Draws the Monte Carlo histograms, with the first-order result over them."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from fibrecal.errors import Refused
from fibrecal.formats import output
from fibrecal.formats.pictures import drawn, form_of
from fibrecal.tools.budgets.evaluation import BudgetReport, BudgetResult
from uncertainty.rounding import symbol


def save_histograms(report: BudgetReport, path: Path) -> None:
    if not report.results[0].monte_carlo:
        raise Refused("--histogram needs trials. Add --monte-carlo 1000000.")

    def draw(figure: Figure) -> None:
        figure.set_layout_engine("constrained")
        for number, result in enumerate(report.results, start=1):
            _draw(figure.add_subplot(len(report.results), 1, number), result)

    output.write_whole(path, drawn(draw, (7, 3.2 * len(report.results)), form_of(path)))


def _draw(axes: Axes, result: BudgetResult) -> None:
    found = result.monte_carlo
    assert found
    edges = np.array(found.histogram.edges)
    if np.all(np.diff(edges) > 0):
        density = found.histogram.counts / np.diff(edges) / found.trials
        axes.stairs(density, edges, fill=True, color="#b9cde5", label="Monte Carlo")
    if result.u:
        x = np.linspace(edges[0], edges[-1], 400)
        curve = stats.t.pdf(x, min(result.dof, 1e6), result.value, result.u)
        axes.plot(x, curve, color="#b3261e", label="first order")
    intervals = {
        "symmetric": ((found.low, found.high), "#1f4e79", "-"),
        "shortest": (found.shortest, "#1f4e79", ":"),
        "first order": (found.first_order, "#b3261e", "--"),
    }
    for name, ((low, high), colour, style) in intervals.items():
        axes.axvline(low, color=colour, ls=style, lw=1, label=f"{100 * found.coverage:g} % {name}")
        axes.axvline(high, color=colour, ls=style, lw=1)
    unit = symbol(result.unit)
    axes.set(xlabel=result.name + (f" ({unit})" if unit else ""), ylabel="probability density")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.03), ncols=5, frameon=False, fontsize=8)
