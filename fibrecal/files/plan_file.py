"""The plan file: what to measure."""

from dataclasses import dataclass
from typing import Any

from pydantic import Field

from fibrecal import catalogue
from fibrecal.files import toml
from fibrecal.files.inputs import Inputs
from fibrecal.files.particulars import Particulars
from procedures.conditions import Conditions, Reference
from procedures.procedure import Procedure
from procedures.settings import unknown
from uncertainty.decision import DecisionRule, RuleName

MAX_PROCEDURES = 200


class PlanSettings(Particulars):
    reference: Reference = Field(default_factory=Reference)
    conditions: Conditions = Field(default_factory=Conditions)
    decision_rule: RuleName = "simple"
    guard_band: float = Field(1.0, ge=0, le=10)  # as a multiple of U
    procedure: list[dict[str, Any]] = Field(min_length=1, max_length=MAX_PROCEDURES)

    @property
    def rule(self) -> DecisionRule:
        return DecisionRule(self.decision_rule, self.guard_band)


@dataclass(frozen=True)
class PlanFile:
    inputs: Inputs
    settings: PlanSettings
    procedures: dict[str, Procedure]  # by the prefix of their steps' ids


def read_plan(inputs: Inputs) -> PlanFile:
    settings = toml.validated(PlanSettings, toml.load(inputs), inputs)
    procedures: dict[str, Procedure] = {}
    for number, table in enumerate(settings.procedure, start=1):
        procedure = _procedure(dict(table), inputs, number)
        if any((p.name, p.label) == (procedure.name, procedure.label) for p in procedures.values()):
            reason = f"{procedure.name} comes twice; give each its own `label`"
            raise toml.refusal(inputs, f"procedure {number}", reason)
        procedures[f"{number}.{procedure.name}/"] = procedure
    return PlanFile(inputs, settings, procedures)


def _procedure(table: dict[str, Any], inputs: Inputs, number: int) -> Procedure:
    known = catalogue.procedures()
    if (name := str(table.pop("name", ""))) not in known:
        reason = unknown("procedure", name, known) if name else "it needs a `name`"
        raise toml.refusal(inputs, f"procedure {number}", reason)
    return toml.validated(known[name], table, inputs, f"procedure {number} ({name})")
