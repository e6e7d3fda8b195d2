"""A live run's readings, typed into tables, give its results."""

import csv
import tomllib
from pathlib import Path

import pytest
import tomli_w

import fibrecal
from fibrecal import catalogue, examples
from fibrecal.evaluation.sections import conditions_of

PLANS = {
    name: tomllib.loads((examples.folder(name) / "plan.toml").read_text(encoding="utf-8"))
    for name in examples.names()
    if not examples.devices(name)
}
QUICK = ("meter-calibration", "switch-ratio", "insertion-loss")
# The readings of geometry are images, which its own tests give back as files.
NUMERIC = [name for name in PLANS if name != "geometry"]


def test_every_procedure_that_runs_live_has_an_example():
    shown = {entry["name"] for plan in PLANS.values() for entry in plan["procedure"]}
    procedures = catalogue.procedures()
    live = {
        name for name, each in procedures.items() if each.steps.__qualname__ != "Procedure.steps"
    }
    # These two are the halves of osa-temperature, and share all its code.
    assert live - shown <= {"osa-power-temperature", "osa-wavelength-temperature"}


def write_table(path, rows, columns):
    required = {column.key for column in columns if column.required}
    keys = {column.key for column in columns}
    rows = [
        row
        for row in rows
        if required <= row.keys() and keys & row.keys() and "watched_s" not in row
    ]
    columns = [column for column in columns if any(column.key in row for row in rows)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(f"{c.header} ({c.unit})" if c.unit else c.header for c in columns)
        writer.writerows([row.get(column.key) for column in columns] for row in rows)


@pytest.mark.parametrize(
    "name",
    [each if each in QUICK else pytest.param(each, marks=pytest.mark.slow) for each in NUMERIC],
)
def test_an_example_typed_back_in(simulated, name):
    texts = [
        (examples.folder(name) / f"{each}.toml").read_text("utf-8") for each in ("plan", "bench")
    ]
    live, _ = simulated(*texts)
    plan, room = tomllib.loads(texts[0]), conditions_of(live).temperature_c
    plan.setdefault("certificate", {})["calibrated"] = live.day
    if room is not None:
        plan.setdefault("conditions", {})["temperature"] = f"{room!r} degC"
    for entry, (prefix, procedure) in zip(
        plan["procedure"], live.plan.procedures.items(), strict=True
    ):
        entry["readings"] = f"{prefix[:-1]}.csv"
        rows = [row for step, own in live.rows.items() if step.startswith(prefix) for row in own]
        write_table(Path(entry["readings"]), rows, procedure.columns)
    Path("plan.toml").write_text(tomli_w.dumps(plan), encoding="utf-8")
    Path("bench.toml").write_text(texts[1], encoding="utf-8")
    typed = fibrecal.evaluate("plan.toml", "typed", bench="bench.toml")

    excepted = False
    for before, after in zip(live.sections, typed.sections, strict=True):
        if procedure := live.plan.procedures.get(before.prefix):
            narrowed = "typed back" in procedure.law_exceptions
            excepted |= narrowed
        else:  # a summary holds the others' budgets
            narrowed = excepted
        for key in ("value",) if narrowed else ("value", "U"):
            old, new = (
                {(each.name, each.item): getattr(each, key) for each in section.evaluation.results}
                for section in (before, after)
            )
            assert new == pytest.approx(old, rel=1e-6 if key == "value" else 1e-3, abs=1e-10), key
        assert not after.evaluation.unmeasured
