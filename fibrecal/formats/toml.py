"""Reads TOML into typed settings, with errors that name the file and the key."""

import re
import tomllib
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fibrecal.errors import Refused
from fibrecal.formats.inputs import Inputs
from fibrecal.formats.text import decode

M = TypeVar("M", bound=BaseModel)

FORMAT = 1
MAX_TOML_BYTES = 2 * 2**20
MAX_NESTING = 32

_LONG_DOTTED_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)
_REASONS = {  # in place of pydantic's, which speak of Python's types
    "missing": "this key is missing; add it",
    **dict.fromkeys(("model_type", "dict_type"), "this should be a table"),
    **dict.fromkeys(("tuple_type", "list_type"), "this should be a list in square brackets"),
    "too_short": "give at least {min_length}",
    "too_long": "it has more entries than the limit of {max_length}",
}
_HINTS = {  # by what the offending line holds
    r"[“”„‘’]": 'Use straight quotes ("), not the curly ones of a word processor.',
    r"\xa0": "Replace the no-break space with an ordinary one.",
    r'"[^"]*\\': "Write a Windows path with / or in single quotes.",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "A number outside quotes takes a decimal point.",
    r"=\s*(True|False|TRUE|FALSE)": "Write true and false in lower case.",
    r"""=\s*[^\s"'\[{]""": 'Text and quantities go in quotes, as in "1550 nm".',
}


def load(inputs: Inputs) -> dict[str, Any]:
    if len(inputs.content) > MAX_TOML_BYTES:
        raise Refused(f"{inputs.name} is larger than the limit of {MAX_TOML_BYTES // 2**20} MiB.")
    text = re.sub(r"\r\n?", "\n", decode(inputs.content, inputs.name))
    too_deep = Refused(f"{inputs.name} is nested deeper than the limit of {MAX_NESTING} levels.")
    if _LONG_DOTTED_KEY.search(text):  # tomllib would take minutes over it
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise Refused(f"{inputs.name} is not valid TOML: {error}. {_hint(text, error)}") from None
    if _depth(table) > MAX_NESTING:
        raise too_deep
    if (version := table.pop("format", FORMAT)) != FORMAT:
        raise Refused(f"{inputs.name} has format {version}; this fibrecal reads format {FORMAT}.")
    return table


def _hint(text: str, error: ValueError) -> str:
    if not (place := re.search(r"at line (\d+)", str(error))):
        return "Look for a quote or bracket that is not closed."
    line = text.split("\n")[int(place[1]) - 1].strip(" \t")[:100]
    hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, line))
    return f"The line is `{line}`. {next(hints, '')}".strip()


def _depth(table: dict[str, Any]) -> int:
    depth = 0
    level: list[Any] = [table]
    while level:
        inner = (x for each in level for x in (each.values() if isinstance(each, dict) else each))
        depth, level = depth + 1, [each for each in inner if isinstance(each, dict | list)]
    return depth


def validated(model: type[M], table: Any, inputs: Inputs, key: str = "", **context: Any) -> M:
    """`key` says where in the file `table` stands. `context` is for the model's validators."""
    try:
        return model.model_validate(table, context={"inputs": inputs, **context})
    except ValidationError as error:
        first = error.errors()[0]
        parts = [f"item {part + 1}" if isinstance(part, int) else part for part in first["loc"]]
        where = ".".join(filter(None, (key, *parts)))
        reason = _REASONS.get(first["type"], "").format(**first.get("ctx", {}))
        reason = reason or first["msg"].removeprefix("Value error, ")
        raise refusal(inputs, where, reason.replace("Input should", "it should")) from None


def refusal(inputs: Inputs, key: str, reason: str) -> Refused:
    ending = "" if reason.endswith((".", "?")) else "."
    return Refused(": ".join(filter(None, (inputs.name, key, reason))) + ending)
