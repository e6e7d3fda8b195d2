"""Importing this loads what a run would, so that processes forked afterwards start at once."""

from importlib import import_module

import audit

from fibrecal.planning.loading import load_job

for library in (
    "fibrecal.certificate.html",
    "fibrecal.execution.live",
    "fibrecal.console.progress",
    "matplotlib.backends.backend_svg",
    "matplotlib.figure",
    "scipy.optimize",
    "wakepy",
):
    import_module(library)
load_job(audit.PLAN, audit.BENCH)
