"""KEY=TEXT, as `--set` and the page's form give it."""

from typing import Any

from fibrecal.errors import Refused


def particulars_of(assignments: list[str] | None) -> dict[str, Any]:
    """Every value is text, so that the serial number 0042 keeps its zeros."""
    given: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        parent, _, last = key.strip().rpartition(".")
        table = given.setdefault(parent, {}) if parent else given
        if not equals or not isinstance(table, dict) or last in table:
            raise Refused(f"--set {assignment}: write KEY=TEXT, and each key once.")
        table[last] = text.strip()
    return given
