"""A batch of single-mode connectors against attenuation grades B and C (IEC 61753-1)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from procedures.procedure import judge
from procedures.results import Result, Table
from uncertainty.budget import combine
from uncertainty.decision import DecisionRule, Limits

GradeName = Literal["B", "C"]

PERCENT = 97
LEAST_COUNT = 34  # with fewer, 3 % of the batch is less than one connector

# What is new at each mating averages out of a batch's mean.
_AT_RANDOM = ("repeatability of the output reading", "mating repeatability")


@dataclass(frozen=True)
class Grade:
    mean_db: float
    most_db: float  # for 97 % of matings


GRADES: dict[GradeName, Grade] = {"B": Grade(0.12, 0.25), "C": Grade(0.25, 0.50)}


def ranked(results: Sequence[Result]) -> Result:
    """The connector that at least 97 % of the batch do not exceed."""
    return sorted(results, key=lambda each: each.value)[math.ceil(len(results) * PERCENT / 100) - 1]


def grade_table(results: Sequence[Result]) -> Table:
    losses_db, rows = [each.value for each in results], []
    mean_db, count = statistics.fmean(losses_db), len(results)
    for name, grade in GRADES.items():
        within = sum(
            DecisionRule().decide(db, 0, Limits(upper=grade.most_db)) == "pass" for db in losses_db
        )
        meets = round(mean_db, 9) <= grade.mean_db and 100 * within >= PERCENT * count
        rows.append(
            (
                name,
                f"{mean_db:.3f} (≤ {grade.mean_db:.2f})",
                f"{ranked(results).value:.3f} (≤ {grade.most_db:.2f})",
                f"{within} of {count}",
                f"{100 * least_share(within, count):.1f}",
                "yes" if meets else "no",
            )
        )
    header = (
        "Grade",
        "Mean (dB)",
        "97 % value (dB)",
        "Within the 97 % limit",
        "Least share in the population, at 95 % confidence (%)",
        "Met, as measured",
    )
    return Table("Attenuation grades", header, rows)


def least_share(within: int, count: int) -> float:
    """The one-sided Clopper-Pearson bound."""
    from scipy import special

    return float(special.betaincinv(within, count - within + 1, 0.05)) if within else 0.0


def grade_results(
    results: Sequence[Result], name: GradeName, rule: DecisionRule, label: str | None
) -> list[Result]:
    """This batch's mean and 97 % value, judged against one grade."""
    grade, least_sure = GRADES[name], max(results, key=lambda each: each.u)
    terms = [
        replace(term, sensitivity=term.sensitivity / math.sqrt(len(results)))
        if term.source in _AT_RANDOM
        else term
        for term in least_sure.budget
    ]
    budget = combine(statistics.fmean(each.value for each in results), terms)
    k = least_sure.k
    mean = Result("", label, budget.value, "dB", budget.u, k, k * budget.u, budget.dof)
    parts = (
        ("mean", "Mean attenuation", replace(mean, budget=budget.terms), grade.mean_db),
        (
            "97-percent",
            "97 % value",
            replace(least_sure, value=ranked(results).value),
            grade.most_db,
        ),
    )
    return [
        judge(
            replace(
                result, name=f"insertion-loss-{key}", item=label, title=f"{title}, grade {name}"
            ),
            Limits(upper=limit_db),
            rule,
        )
        for key, title, result, limit_db in parts
    ]
