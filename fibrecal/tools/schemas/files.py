"""The schemas of the four kinds of file, with whatever models and procedures are installed."""

import json
import re
from pathlib import Path

from pydantic import BaseModel

from drivers.by_hand import ByHand
from drivers.driver import Driver
from fibrecal import catalogue
from fibrecal.config.bench_file import BenchSettings
from fibrecal.config.parent_run import PARENT_KEYS
from fibrecal.config.plan_file import PlanSettings
from fibrecal.formats.output import write_whole
from fibrecal.formats.toml import FORMAT
from fibrecal.tools.budgets.keys import BudgetKeys
from fibrecal.tools.schemas.tables import DEFINITIONS, Schema, definitions_of
from procedures.settings import FORM, TEXT
from procedures.specification import Specification

_VARIABLE = {
    "type": "object",
    "properties": {"env": TEXT},
    "required": ["env"],
    "additionalProperties": False,
    FORM: "environment variable",
}
_PARENT = {
    "type": "object",
    "properties": {
        key: {"description": text} | ({FORM: "date"} if key == "due" else {"type": "string"})
        for key, text in PARENT_KEYS.items()
    },
    "required": ["run"],
    "additionalProperties": False,
}


def file_of(kind: str) -> str:
    return f"{kind}.schema.json"


def write_schemas(folder: Path) -> list[Path]:
    return [
        write_whole(folder / file_of(kind), json.dumps(schema, indent=1).encode())
        for kind, schema in schemas().items()
    ]


def schemas() -> dict[str, Schema]:
    return {
        "bench": _bench(),
        "plan": _plan(),
        "specification": _specification(),
        "budget": _budget(),
    }


def variants() -> list[tuple[str, type[Driver]]]:
    """Each model by name. An instrument that is worked by hand comes once for each kind."""
    by_hand = [each for each in ByHand.__subclasses__() if each.kind in catalogue.declarations()]
    return [
        (model, variant)
        for model, driver in catalogue.drivers().items()
        for variant in ([driver] if driver.kind in catalogue.declarations() else by_hand)
    ]


def _bench() -> Schema:
    kinds, drivers = catalogue.declarations(), variants()
    models: list[type[BaseModel]] = [BenchSettings, *kinds.values()]
    tables, definitions = definitions_of(models + [driver.Options for _, driver in drivers])
    definitions["ParentRun"] = _PARENT
    certificate = tables[kinds["meter"]]["properties"]["certificate"]
    typed = {"$ref": certificate.pop("$ref")}
    certificate["anyOf"] = [typed, {"$ref": DEFINITIONS + "ParentRun"}, {"type": "string"}]
    entries = []
    for model, driver in drivers:
        declared, own = tables[kinds[driver.kind]], tables[driver.Options]
        keys = {**declared["properties"], **own["properties"]}
        if secret := keys.get("password"):
            keys["password"] = {"anyOf": [TEXT, _VARIABLE], "description": secret["description"]}
        chosen = {**declared["properties"]["model"], "const": model}
        entries.append(
            {
                **declared,
                "title": driver.description,
                "properties": {**keys, "model": chosen},
                "required": declared["required"] + own.get("required", []),
                "x-kind": driver.kind,
                "x-own": list(own["properties"]),
            }
        )
    bench = tables[BenchSettings]
    bench["properties"]["instruments"]["additionalProperties"] = _chosen_by(
        "model", entries, "#/properties/instruments/additionalProperties"
    )
    return _whole("bench file", bench, definitions)


def _plan() -> Schema:
    known = catalogue.procedures()
    tables, definitions = definitions_of([PlanSettings, *known.values()])
    entries = []
    for name, procedure in known.items():
        table = tables[procedure]
        keys = {"name": {"const": name, "description": procedure.title}, **table["properties"]}
        if device := keys.get("device"):  # a list stands for each input of one meter
            names = {"type": "array", "items": {"type": "string"}}
            keys["device"] = {
                "anyOf": [{"type": "string"}, names],
                "description": device.get("description", ""),
            }
        required = ["name", *table.get("required", [])]
        entries.append(
            {**table, "title": procedure.title, "properties": keys, "required": required}
        )
    plan = tables[PlanSettings]
    plan["properties"]["procedure"]["items"] = _chosen_by(
        "name", entries, "#/properties/procedure/items"
    )
    return _whole("plan", plan, definitions)


def _specification() -> Schema:
    tables, definitions = definitions_of([Specification])
    names = {"enum": list(catalogue.procedures()), FORM: "name of a procedure"}
    definitions["Limit"]["properties"]["procedure"].update(names)
    return _whole("specification", tables[Specification], definitions)


def _budget() -> Schema:
    tables, definitions = definitions_of([BudgetKeys])
    keys = definitions["InputKeys"]["properties"]
    text = keys["readings"].pop("description")
    names = ("table", "column")
    column = {
        "type": "object",
        "properties": {name: {"type": "string"} for name in names},
        "required": list(names),
        "additionalProperties": False,
        FORM: "column of a file",
    }
    keys["readings"] = {"anyOf": [keys["readings"], column], "description": text}
    return _whole("budget file", tables[BudgetKeys], definitions)


def _chosen_by(key: str, entries: list[Schema], place: str) -> Schema:
    """A table that is one of `entries`, as its `key` says.

    Editors complete keys from `anyOf`, but when that fails they cannot say why. So its last
    alternative takes anything, and `if` does the checking, which names the key that is wrong.
    """
    named: dict[str, list[Schema]] = {}
    for number, entry in enumerate(entries):
        name = entry["properties"][key]["const"]
        named.setdefault(name, []).append({"$ref": f"{place}/anyOf/{number}"})
    return {
        "type": "object",
        "properties": {key: {"enum": list(named)}},
        "required": [key],
        "anyOf": [*entries, {}],
        "allOf": [
            {
                "if": {"properties": {key: {"const": name}}, "required": [key]},
                "then": each[0] if len(each) == 1 else {"anyOf": each},
            }
            for name, each in named.items()
        ],
    }


def _whole(title: str, table: Schema, definitions: dict[str, Schema]) -> Schema:
    version = {"const": FORMAT, "description": "The file's format, which may be left out."}
    whole = {**table, "properties": {**table["properties"], "format": version}}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"fibrecal {title}",
        **whole,
        "definitions": _reached(whole, definitions),
    }


def _reached(schema: Schema, definitions: dict[str, Schema]) -> dict[str, Schema]:
    found: dict[str, Schema] = {}
    waiting = [schema]
    while waiting:
        for name in re.findall(f'"{DEFINITIONS}([^"]+)"', json.dumps(waiting.pop())):
            if name not in found:
                found[name] = definitions[name]
                waiting.append(found[name])
    return found
