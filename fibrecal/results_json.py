"""The shape shared by results.json and --json."""

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from procedures.results import Result
    from uncertainty.budget import Term

FORMAT = 1


def document(results: Iterable["Result"], *, simulated: bool = False) -> dict[str, Any]:
    return {"format": FORMAT, "simulated": simulated, "results": [entry(r) for r in results]}


def dumps(content: object) -> str:
    return json.dumps(content, indent=1, allow_nan=False)


def entry(result: "Result") -> dict[str, Any]:
    row: dict[str, Any] = {
        "name": result.name,
        "item": result.item,
        "value": result.value,
        "unit": result.unit,
        "u": result.u,
        "k": result.k,
        "U": result.U,
        "dof": _finite(result.dof),
        "verdict": result.verdict,
        "budget": [_term(term) for term in result.budget],
    }
    if result.at:
        row["at"] = dict(result.at)
    if limits := result.limits:
        row["limits"] = {"lower": _finite(limits.lower), "upper": _finite(limits.upper)}
        row["probability_of_conformity"] = result.probability_of_conformity
    return row


def _term(term: "Term") -> dict[str, Any]:
    return {
        "source": term.source,
        "distribution": term.distribution,
        "u": term.u,
        "sensitivity": term.sensitivity,
        "contribution": term.contribution,
        "dof": _finite(term.dof),
        **({"group": term.group} if term.group else {}),
        **({"unit": term.unit} if term.unit else {}),
    }


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
