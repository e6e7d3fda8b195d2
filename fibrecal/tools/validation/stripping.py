"""A plan and a bench as a laboratory writes them on its first day, with no size of any error."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import tomli_w

from fibrecal.config.bench_file import BenchFile, read_bench
from fibrecal.config.plan_file import read_plan
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs
from fibrecal.planning.job import Job
from fibrecal.planning.loading import job_for, load_job

# Besides model, address and certificate: what says which instrument it is, and how it is joined.
_KEPT = frozenset(
    {"model", "address", "certificate", "serial", "kind", "description", "slot", "channel", "baud"}
    | {"password", "ports", "holds", "power", "level", "gas", "lamp", "folder", "pixel_size"}
    | {"wavelengths", "expanded", "k"}  # a known source's certificate
    | {"range", "wavelength", "type", "window", "shares", "monitor", "presets"}  # the light path
)
_SIZES_IN_A_PLAN = frozenset(
    {"uncertainty", "terms", "operational", "transfer", "time_constant", "interference"}
    | {"repeatability", "linewidth"}
)


def stripped_job(plan: Path, bench: Path, devices: Path | None = None) -> Job:
    whole = load_job(plan, bench, devices=devices)
    bare_plan = read_plan(_stripped_plan(Inputs.from_disk("plan", plan)))
    return job_for(bare_plan, read_bench(_stripped_bench(whole.bench)), whole.table, date.today())


def _stripped_bench(bench: BenchFile) -> Inputs:
    table = toml.load(inputs := bench.inputs)
    table.pop("characterisation", None)
    for name, declared in table.get("instruments", {}).items():
        for key in declared.keys() - _KEPT - bench.bench.instruments[name].options.keys():
            del declared[key]
        if isinstance(certificate := declared.get("certificate"), dict):
            certificate.pop("drift", None)  # the laboratory's own figure
        for port in declared.get("ports", {}).values():
            port.pop("loss", None)
            port.pop("u", None)
    return _rewritten(inputs, table)


def _stripped_plan(inputs: Inputs) -> Inputs:
    table = toml.load(inputs)
    table["procedure"] = [_without_sizes(each) for each in table["procedure"]]
    return _rewritten(inputs, table)


def _without_sizes(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_sizes(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if key not in _SIZES_IN_A_PLAN
    }


def _rewritten(inputs: Inputs, table: dict[str, Any]) -> Inputs:
    return replace(inputs, content=tomli_w.dumps(table).encode(), named=dict(inputs.named))
