"""The files that a laboratory keeps as its software validation."""

import base64
from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from fibrecal import results_json
from fibrecal.formats import output
from fibrecal.formats.pictures import drawn
from fibrecal.tools.validation.study import CLAIMED, Study
from fibrecal.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HOLDS, _FAILS = "#1f5fa8", "#b3261e"


def document(studies: Sequence[Study]) -> dict[str, Any]:
    return {
        "format": 1,
        "simulated": True,
        "software": __version__,
        "passed": all(study.passed for study in studies),
        "studies": [
            {
                "plan": study.plan,
                "first_seed": study.seeds.start,
                "runs": len(study.seeds),
                "passed": study.passed,
                "results": [{**asdict(each), "holds": each.holds} for each in study.coverages],
                "unchecked": study.unchecked,
                "stopped": [{"seed": seed, "why": why} for seed, why in study.stopped.items()],
            }
            for study in studies
        ],
    }


def write_record(studies: Sequence[Study], folder: Path) -> Path:
    """Writes validation.json, .png and .html, and returns the page."""
    content, picture = document(studies), plot(studies)
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__), autoescape=True)
    page = environment.get_template("validation.html").render(
        **content, day=date.today(), picture=base64.b64encode(picture).decode()
    )
    output.write_whole(folder / "validation.json", results_json.dumps(content).encode())
    output.write_whole(folder / "validation.png", picture)
    return output.write_whole(folder / "validation.html", page.encode())


def plot(studies: Sequence[Study]) -> bytes:
    height = 1.2 + 0.19 * sum(len(study.coverages) for study in studies)
    return drawn(lambda figure: _draw(figure, studies), (10, height), "png")


def _draw(figure: "Figure", studies: Sequence[Study]) -> None:
    rows = [(study.plan, each) for study in studies for each in study.coverages]
    labels = [f"{plan}: {each.name}" if len(studies) > 1 else each.name for plan, each in rows]
    figure.set_layout_engine("constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for place, (_, each) in enumerate(rows):
        style: dict[str, Any] = {"color": _HOLDS if each.holds else _FAILS, "markersize": 4}
        left.errorbar(100 * each.coverage, place, xerr=200 * each.standard_error, fmt="o", **style)
        right.plot(each.rms_error_over_u, place, "o", **style)
    left.axvline(100 * CLAIMED, color="black", linewidth=0.8)
    right.axvline(1, color="black", linewidth=0.8)
    left.set_yticks(range(len(rows)), labels, fontsize=8)
    left.set(xlabel="Truth within ± U (%), ± 2 standard errors", ylim=(len(rows) + 0.01, -1))
    right.set(xlabel="r.m.s. of error / u", xlim=(0, max(1.3, right.get_xlim()[1])))
    figure.suptitle("Coverage on SIMULATED benches", fontsize=11)
    for axes in (left, right):
        axes.grid(linewidth=0.3)
