"""Names the differences between two sets of results, each as results.json holds them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

Entries = Sequence[Mapping[str, Any]]

# Another processor or library release moves the last digits. A value's is a share of its u.
_NOISE = 1e-6


def differences(issued: Entries, other: Entries, where: str) -> Iterator[str]:
    """`where` says where the other figures are, such as "in results.json"."""
    ours, theirs = _labelled(issued), _labelled(other)
    yield from (f"{label}: issued, but not {where}." for label in ours if label not in theirs)
    yield from (f"{label}: {where}, but not issued." for label in theirs if label not in ours)
    for label, old in ours.items():
        new = theirs.get(label, old)
        changed = [
            f"{key} was issued as {_shown(old[key])} and is {_shown(new.get(key))}"
            for key in ("value", "unit", "u", "k", "U", "verdict")
            if not same(old[key], new.get(key), old["u"] if key == "value" else None)
        ]
        was, now = old.get("compared") or {}, new.get("compared") or {}
        changed += [
            f"the {key} value was issued as {_shown(was[key])} and is {_shown(now.get(key))}"
            for key in ("applied", "indicated")
            if was and not changed and not same(was[key], now.get(key), old["u"])
        ]
        others = [
            key for key in ("budget", "limits", "dof") if not same(old.get(key), new.get(key))
        ]
        if changed or others:
            yield f"{label}: {'; '.join(changed) or 'it has another ' + others[0]} {where}."


def _labelled(entries: Entries) -> dict[str, Mapping[str, Any]]:
    labelled, seen = {}, Counter[str]()
    for entry in entries:
        label = f"{entry['name']}, {entry['item']}" if entry["item"] else entry["name"]
        seen[label] += 1
        labelled[label if seen[label] == 1 else f"{label} ({seen[label]})"] = entry
    return labelled


def same(one: Any, other: Any, u: float | None = None) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        if u is None:
            return math.isclose(one, other, rel_tol=_NOISE, abs_tol=1e-15)
        return math.isclose(one, other, rel_tol=1e-12, abs_tol=_NOISE * u)
    if isinstance(one, dict) and isinstance(other, dict):
        return all(same(value, other.get(key)) for key, value in one.items())
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)


def _shown(value: Any) -> str:
    return f"{value:.9g}" if isinstance(value, float) else str(value)
