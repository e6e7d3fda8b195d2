"""The plan and the bench file of one device among several, which name none of the others."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import tomli_w

from fibrecal import catalogue
from fibrecal.formats import toml
from fibrecal.formats.inputs import Inputs, file_and_sheet
from fibrecal.store.job_details import merged
from fibrecal.store.stored_run import PARTICULARS


def naming(names: Collection[str]) -> re.Pattern[str]:
    """Finds any of these names of instruments in a text."""
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?<![\w.-])(?:{either})(?![\w-])")


def own_plan(
    plan: Inputs, whole: Mapping[str, Any], row: Mapping[str, Any], places: Collection[str]
) -> Inputs:
    """`whole` are the particulars that hold for all. Each procedure is pointed at the device."""
    table = merged(merged(toml.load(plan), _stated(whole)), row)
    place, known = table.get("device", {}).get("instrument"), catalogue.procedures()
    for entry in table["procedure"]:
        procedure = known[entry["name"]]
        if place and procedure.device_key in procedure.known_keys():
            entry[procedure.device_key] = place
    if confirmed := table.get("preparation", {}).get("confirmed"):
        others = tuple(f"{each}." for each in places if each != place)
        table["preparation"]["confirmed"] = [e for e in confirmed if not e.startswith(others)]
    return _rewritten(plan, table)


def own_bench(bench: Inputs, others: Collection[str]) -> Inputs:
    """Without those instruments, and without the ports, paths and faults that are theirs."""
    if not others:
        return bench
    table, named = toml.load(bench), naming(others)

    def is_theirs(item: Any) -> bool:
        if isinstance(item, dict):
            return item.get("instrument") in others
        return isinstance(item, str) and item in others

    def pruned(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: pruned(each) for key, each in value.items() if key not in others}
        if isinstance(value, list):
            return [pruned(each) for each in value if not is_theirs(each)]
        return value

    for key in table.keys() & {"instruments", "simulation"}:
        table[key] = pruned(table[key])
    if paths := table.get("light", {}).get("paths"):
        table["light"]["paths"] = [
            {**path, "path": part} if isinstance(path, dict) else part
            for path in paths
            for part in _without(path["path"] if isinstance(path, dict) else path, named)
        ]
    return _rewritten(bench, table)


def _without(path: str, named: re.Pattern[str]) -> Iterator[str]:
    """The stretches of a path on either side of what is named."""
    if not named.search(path):
        yield path
        return
    stretch: list[str] = []
    for stop in [*(each.strip() for each in re.split("->|→", path)), None]:
        if stop is None or named.match(stop):
            yield from [" -> ".join(stretch)] * (len(stretch) > 1)
            stretch = []
        else:
            stretch.append(stop)


def _stated(particulars: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _stated(value) if isinstance(value, Mapping) else value
        for key, value in particulars.items()
        if value is not None
    }


def _rewritten(inputs: Inputs, table: Mapping[str, Any]) -> Inputs:
    """It keeps only the files that it still names."""
    texts = {file_and_sheet(text.strip())[0] for text in _texts(table)}
    named = {
        name: content
        for name, content in inputs.named.items()
        if name != PARTICULARS and texts & {name, name.removesuffix("/.")}
    }
    return replace(inputs, content=tomli_w.dumps(table).encode(), named=named, storable=None)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(each)
