"""Runs a fibre-optic calibration bench from a plan file and ends with a certificate.

The names in `__all__`, here and in `fibrecal.plugins`, are the whole public API.
Each is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fibrecal.version import __version__

if TYPE_CHECKING:
    from fibrecal.budgets.evaluation import BudgetReport, budget
    from fibrecal.endface import Endface, measure_endface
    from fibrecal.errors import Refused, Stopped
    from fibrecal.runs.amending import amend, authorise
    from fibrecal.runs.checking import check
    from fibrecal.runs.live import resume, run
    from fibrecal.runs.record import Run, open_run
    from fibrecal.runs.typed import evaluate
    from fibrecal.runs.verifying import verify
    from fibrecal.traces.analysis import analyse_trace
    from fibrecal.traces.correcting import open_corrections
    from fibrecal.traces.reading import read_trace
    from procedures.results import Result

_HOMES = {
    "BudgetReport": "fibrecal.budgets.evaluation",
    "Endface": "fibrecal.endface",
    "Refused": "fibrecal.errors",
    "Result": "procedures.results",
    "Run": "fibrecal.runs.record",
    "Stopped": "fibrecal.errors",
    "amend": "fibrecal.runs.amending",
    "analyse_trace": "fibrecal.traces.analysis",
    "authorise": "fibrecal.runs.amending",
    "budget": "fibrecal.budgets.evaluation",
    "check": "fibrecal.runs.checking",
    "evaluate": "fibrecal.runs.typed",
    "measure_endface": "fibrecal.endface",
    "open_corrections": "fibrecal.traces.correcting",
    "open_run": "fibrecal.runs.record",
    "read_trace": "fibrecal.traces.reading",
    "resume": "fibrecal.runs.live",
    "run": "fibrecal.runs.live",
    "verify": "fibrecal.runs.verifying",
}

__all__ = [
    "BudgetReport",
    "Endface",
    "Refused",
    "Result",
    "Run",
    "Stopped",
    "__version__",
    "amend",
    "analyse_trace",
    "authorise",
    "budget",
    "check",
    "evaluate",
    "measure_endface",
    "open_corrections",
    "open_run",
    "read_trace",
    "resume",
    "run",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fibrecal' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
