"""Runs a fibre-optic calibration bench from a plan file and ends with a certificate.

The names in `__all__`, here and in `fibrecal.plugins`, are the whole public API.
Each is imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fibrecal.namesakes import share_package_names
from fibrecal.version import __version__

share_package_names()

if TYPE_CHECKING:
    from fibrecal.errors import Refused, Stopped
    from fibrecal.execution.checking import check
    from fibrecal.execution.live import resume, run
    from fibrecal.execution.typed import evaluate
    from fibrecal.issuing.amending import amend, authorise
    from fibrecal.issuing.verifying import verify
    from fibrecal.runs import Run, open_run
    from fibrecal.tools.budgets.evaluation import BudgetReport, budget
    from fibrecal.tools.endface import Endface, measure_endface
    from fibrecal.tools.traces.analysis import analyse_trace
    from fibrecal.tools.traces.correcting import open_corrections
    from fibrecal.tools.traces.reading import read_trace
    from procedures.results import Result

_HOMES = {
    "BudgetReport": "fibrecal.tools.budgets.evaluation",
    "Endface": "fibrecal.tools.endface",
    "Refused": "fibrecal.errors",
    "Result": "procedures.results",
    "Run": "fibrecal.runs",
    "Stopped": "fibrecal.errors",
    "amend": "fibrecal.issuing.amending",
    "analyse_trace": "fibrecal.tools.traces.analysis",
    "authorise": "fibrecal.issuing.amending",
    "budget": "fibrecal.tools.budgets.evaluation",
    "check": "fibrecal.execution.checking",
    "evaluate": "fibrecal.execution.typed",
    "measure_endface": "fibrecal.tools.endface",
    "open_corrections": "fibrecal.tools.traces.correcting",
    "open_run": "fibrecal.runs",
    "read_trace": "fibrecal.tools.traces.reading",
    "resume": "fibrecal.execution.live",
    "run": "fibrecal.execution.live",
    "verify": "fibrecal.issuing.verifying",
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
