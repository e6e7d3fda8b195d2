"""From a user's files, or from a run's journal, to a job."""

import time
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from fibrecal.config.bench_file import BenchFile
from fibrecal.config.plan_file import PlanFile, read_plan
from fibrecal.evaluation.parent_certificate import load_bench
from fibrecal.formats.inputs import Inputs, file_and_sheet, read_file
from fibrecal.planning.job import Job, plan_job
from fibrecal.planning.several import plan_several
from fibrecal.planning.under_test import pointed_at_its_device
from fibrecal.store.stored_run import DEVICES


def load_job(
    plan: str | Path,
    bench: str | Path,
    particulars: Mapping[str, Any] | None = None,
    override: str | None = None,
    devices: str | Path | None = None,
) -> Job:
    plan_file = read_plan(Inputs.from_disk("plan", plan), particulars)
    table = None
    if devices is not None:
        table = Inputs(DEVICES, str(devices), read_file(Path(file_and_sheet(str(devices))[0])))
    bench_file = load_bench(bench)
    plan_file = plan_file if table else pointed_at_its_device(plan_file, bench_file)
    job = replace(job_for(plan_file, bench_file, table, date.today()), override=override)
    job.check_standards(time.time())
    return job


def job_for(plan: PlanFile, bench: BenchFile, table: Inputs | None, day: date) -> Job:
    return plan_several(plan, bench, table, day) if table else plan_job(plan, bench, day)
