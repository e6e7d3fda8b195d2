"""Importing this loads what a run would, so that processes forked afterwards start at once."""

from importlib import import_module

from nights import DEMOS, Night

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
for demo in DEMOS:
    night = Night(demo, "", 1)
    load_job(night.plan, night.plan.with_name("bench.toml"), devices=night.devices)
