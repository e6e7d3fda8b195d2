"""What an evaluation gives: results with budgets, and the tables and plots that explain them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from uncertainty.budget import Term
from uncertainty.decision import Limits, Verdict, worst


@dataclass(frozen=True)
class Result:
    """Unrounded. Relative deviations have the unit "1"; others are in nm, dB or um."""

    name: str
    item: str | None
    value: float
    unit: str
    u: float
    k: float
    U: float
    dof: float = math.inf
    verdict: Verdict | None = None
    budget: tuple[Term, ...] = ()
    title: str = ""
    at: Mapping[str, Any] = field(default_factory=dict)  # its conditions, such as wavelength_nm
    limits: Limits | None = None
    probability_of_conformity: float | None = None
    sums_up: bool = False  # it speaks for several points or items, so it needs them all
    omitted: tuple[str, ...] = ()  # sources of uncertainty for which the budget has no size
    traceable: bool = True  # False if it rests on a reference of unknown uncertainty
    accredited: bool | None = None  # within the laboratory's scope, if that is stated

    @property
    def is_point(self) -> bool:
        return self.name.endswith("-point")


@dataclass(frozen=True)
class Series:
    label: str
    x: Sequence[float] | Sequence[str]
    y: Sequence[float]
    error: Sequence[float] | None = None  # half the length of each bar
    style: Literal["points", "line"] = "points"


@dataclass(frozen=True)
class Plot:
    """In the units that its labels name."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    band: tuple[float, float] | None = None  # the result and its U, drawn across the plot
    limits: Sequence[float] = ()
    logarithmic: bool = False  # both axes


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass
class Evaluation:
    results: list[Result]
    plots: list[Plot] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # help in reading the results
    departures: list[str] = field(default_factory=list)  # from the method or its conditions
    state: dict[str, str] = field(default_factory=dict)  # the settings that the results hold for
    snippet: str = ""  # lines for the user to paste into a file
    data: dict[str, Any] = field(default_factory=dict)  # JSON, for whatever applies the results
    simulated: bool = False  # it rests on a simulated run or image
    unmeasured: list[str] = field(default_factory=list)  # though planned or limited; sentences
    beyond_certificates: list[str] = field(default_factory=list)  # among the departures too


def conformity(evaluations: Iterable[Evaluation]) -> Verdict | None:
    """The worst verdict, and never a pass while something is unmeasured."""
    verdicts: list[Verdict | None] = []
    for evaluation in evaluations:
        verdicts += [result.verdict for result in evaluation.results]
        verdicts.append("incomplete" if evaluation.unmeasured else None)
    return worst(verdicts)


def for_people(unit: str) -> tuple[float, str]:
    """The factor and the symbol with which people see a unit."""
    return {"1": (100.0, "%"), "1/K": (100.0, "%/K"), "um": (1.0, "µm"), "degC": (1.0, "°C")}.get(
        unit, (1.0, unit)
    )


def unproven(result: Result) -> Result:
    """A fail stands. Anything better becomes "incomplete"."""
    if result.verdict is None or worst([result.verdict, "incomplete"]) != "incomplete":
        return result
    return replace(result, verdict="incomplete", probability_of_conformity=None)
