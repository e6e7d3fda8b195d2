"""Reads TOML into typed settings, with errors that name the file and the key."""

import tomllib
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fibrecal.errors import Refused
from fibrecal.files.inputs import Inputs
from fibrecal.files.text import decode

M = TypeVar("M", bound=BaseModel)

FORMAT = 1
MAX_TOML_BYTES = 2 * 2**20


def load(inputs: Inputs) -> dict[str, Any]:
    if len(inputs.content) > MAX_TOML_BYTES:
        raise Refused(f"{inputs.name} is larger than the limit of {MAX_TOML_BYTES // 2**20} MiB.")
    try:
        table = tomllib.loads(decode(inputs.content, inputs.name))
    except (ValueError, RecursionError) as error:
        raise Refused(
            f"{inputs.name} is not valid TOML: {error}. "
            'Text and quantities go in quotes, as in "1550 nm".'
        ) from error
    if (version := table.pop("format", FORMAT)) != FORMAT:
        raise Refused(f"{inputs.name} has format {version}; this fibrecal reads format {FORMAT}.")
    return table


def validated(model: type[M], table: Any, inputs: Inputs, key: str = "") -> M:
    """`key` says where in the file `table` stands."""
    try:
        return model.model_validate(table, context={"inputs": inputs})
    except ValidationError as error:
        first = error.errors()[0]
        parts = [f"item {part + 1}" if isinstance(part, int) else part for part in first["loc"]]
        where = ".".join(filter(None, (key, *parts)))
        reasons = {"missing": "this key is missing; add it", "model_type": "this should be a table"}
        reason = reasons.get(first["type"]) or first["msg"].removeprefix("Value error, ")
        raise refusal(inputs, where, reason.replace("Input should", "it should")) from None


def refusal(inputs: Inputs, key: str, reason: str) -> Refused:
    ending = "" if reason.endswith((".", "?")) else "."
    return Refused(": ".join(filter(None, (inputs.name, key, reason))) + ending)
