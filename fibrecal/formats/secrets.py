"""Passwords and tokens, which a bench file can take from the environment: `{ env = "NAME" }`.

A run's journal keeps the bench file as it was written, so this keeps them out of run folders.
"""

import os
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from fibrecal.errors import Refused
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs


@dataclass
class Secrets:
    inputs: Inputs
    values: list[str] = field(default_factory=list, repr=False)
    written: list[str] = field(default_factory=list)  # the keys whose secret stands in the file
    unset: dict[str, str] = field(default_factory=dict)  # by key, the variable that is missing

    def read(self, key: str, given: Any) -> Any:
        """An unset variable is no error yet: a run must open on a PC that lacks it."""
        if isinstance(given, dict):
            if list(given) != ["env"] or not isinstance(variable := given["env"], str):
                reason = 'give it in quotes, or name a variable as in { env = "NAME" }'
                raise toml.refusal(self.inputs, key, reason)
            if not (given := os.environ.get(variable, "")):
                self.unset[key] = variable
        elif given:
            self.written.append(key)
        if given and isinstance(given, str):
            self.values.append(given)
        return given

    def refuse_unset(self, instruments: Collection[str]) -> None:
        for name in instruments:
            if variable := self.unset.get(key := f"instruments.{name}.password"):
                raise Refused(
                    f"{self.inputs.name}: {key}: set the environment variable {variable}."
                )

    def warnings(self) -> list[str]:
        exposed = [
            f"{key} is copied into the run folder with the bench file. "
            'To keep it out, name an environment variable: { env = "NAME" }.'
            for key in dict.fromkeys(self.written)
        ]
        if variable := self.unset.get("notify"):
            return [*exposed, f"{variable} is not set, so its notification will not be sent."]
        return exposed
