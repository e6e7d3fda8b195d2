"""The manual's page of keys, written from the schemas."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from fibrecal.tools.schemas.files import schemas
from fibrecal.tools.schemas.tables import Schema, resolved
from procedures.settings import FORM

_OPENING = """\
# Every key

This page lists every key of a bench file, a plan, a specification and a budget file. It is written
by `fibrecal schema --reference docs/keys.md` from the definitions that read those files, so change
a description in the source and not here.

Where a value is given as a unit, write a quantity in quotes, in any unit that converts to that one.
A figure in % may also be in ppm or dB. A range is `{ from = ..., to = ..., step = ... }`, and a
table by wavelength is `{ "1310 nm" = ..., "1550 nm" = ... }`. A source of uncertainty that you
leave out takes an [assumed size](assumed-sizes.md).
The guide explains [how the files are written](guide/first-bench.md#how-the-files-are-written).
"""
_TYPES = {"string": "text", "integer": "whole number", "number": "number"}


def reference() -> str:
    files, page = schemas(), _Page()
    bench, plan = files["bench"], files["plan"]
    page.file("Bench file", bench)
    page.instruments(bench["properties"]["instruments"]["additionalProperties"]["anyOf"][:-1])
    page.file("Plan", plan, "plan ")
    page.procedures(plan["properties"]["procedure"]["items"]["anyOf"][:-1])
    page.file("Specification", files["specification"])
    page.file("Budget file", files["budget"])
    return "\n".join([_OPENING, *page.lines])


@dataclass
class _Page:
    lines: list[str] = field(default_factory=list)
    definitions: dict[str, Schema] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)  # of tables, by their definitions
    waiting: list[tuple[str, Schema]] = field(default_factory=list)

    def file(self, title: str, schema: Schema, prefix: str = "") -> None:
        self.definitions = schema["definitions"]
        self.section(f"## {title}", prefix, schema)

    def instruments(self, entries: list[Schema]) -> None:
        kinds = {each["x-kind"]: _without(each, [*each["x-own"]]) for each in entries}
        common = _common(list(kinds.values()), but="model")
        model = {**entries[0]["properties"]["model"], FORM: "text"}
        keys = {"model": model, **common, "certificate": kinds["osa"]["properties"]["certificate"]}
        lead = "Each instrument has a table `[instruments.NAME]`, which takes these keys."
        self.section("## Instruments", "", {"properties": keys, "required": ["model"]}, lead)
        for kind, table in sorted(kinds.items()):
            shared = [key for key in keys if table["properties"][key] == keys[key]]
            models = [f"`{_model(each)}`" for each in entries if each["x-kind"] == kind]
            lead = f"Models of this kind: {', '.join(models)}."
            self.section(f"### Kind: {kind}", f"{kind} ", _without(table, ["model", *shared]), lead)
        for model_name, entry in {_model(each): each for each in entries if each["x-own"]}.items():
            own = {key: entry["properties"][key] for key in entry["x-own"]}
            self.section(f"### Model: {model_name}", "", {**entry, "properties": own})

    def procedures(self, entries: list[Schema]) -> None:
        common = _common(entries, but="name")
        name = {FORM: "text", "description": "One of the procedures below."}
        table = {"properties": {"name": name, **common}, "required": ["name"]}
        lead = "Each `[[procedure]]` takes these keys, and those that are listed under its name."
        self.section("## Procedures", "", table, lead)
        for entry in entries:
            title = entry["properties"]["name"]["const"]
            own = _without(entry, ["name", *common])
            self.section(f"### {title}", f"{title} ", own, f"{entry['title']}.")

    def section(self, heading: str, prefix: str, table: Schema, lead: str = "") -> None:
        """The table's keys, followed by the tables within it that the page has not shown yet."""
        self.lines += [heading, "", *([lead, ""] if lead else [])]
        if table["properties"]:
            self.lines += ["| Key | Value | Default | Meaning |", "| --- | --- | --- | --- |"]
            for key, schema in table["properties"].items():
                default = json.dumps(schema.get("default"), ensure_ascii=False)
                default = f"`{default}`" if "default" in schema else ""
                default = "required" if key in table.get("required", ()) else default
                forms = _either(list(dict.fromkeys(self._forms(schema, prefix + key))))
                self.lines.append(
                    f"| `{key}` | {forms} | {default} | {schema.get('description', '')} |"
                )
            self.lines.append("")
        within, self.waiting = self.waiting, []
        level = "###" if heading.startswith("## ") else "####"
        for title, inner in within:
            self.section(f"{level} Table: {title}", f"{title} ", inner)

    def _forms(self, schema: Schema, path: str, name: str = "") -> Iterator[str]:
        if FORM in schema:
            yield schema[FORM]
        elif "$ref" in schema:
            yield from self._forms(resolved(schema, self.definitions), path, schema["$ref"])
        elif "enum" in schema or "const" in schema:
            choices = schema.get("enum") or [schema["const"]]  # in an order that imports can change
            yield from sorted(f"`{json.dumps(each)}`" for each in choices)
        elif "anyOf" in schema and "title" in schema["anyOf"][0]:
            is_procedure = "name" in schema["anyOf"][0]["properties"]
            yield "[procedure](#procedures)" if is_procedure else "[instrument](#instruments)"
        elif "anyOf" in schema:
            for each in schema["anyOf"]:
                yield from self._forms(each, path, name)
        elif "properties" in schema:
            yield f"[table](#{_anchor('Table: ' + self._heading(schema, path, name))})"
        elif schema.get("type") == "array":
            count = "two" if schema.get("minItems") == schema.get("maxItems") == 2 else "list"
            yield f"{count} ({_either(list(self._forms(schema['items'], path)))})"
        elif schema.get("type") == "object":
            yield f"by name ({_either(list(self._forms(schema['additionalProperties'], path)))})"
        elif schema.get("type") == "boolean":
            yield from ("`true`", "`false`")
        else:
            kind = schema.get("type", "string")
            yield _TYPES[kind if isinstance(kind, str) else kind[0]] + _bounds(schema)

    def _heading(self, table: Schema, path: str, name: str) -> str:
        if name not in self.headings:
            self.headings[name] = f"{path} from a run" if path in self.headings.values() else path
            self.waiting.append((self.headings[name], table))
        return self.headings[name]


def _model(entry: Schema) -> str:
    return str(entry["properties"]["model"]["const"])


def _common(tables: list[Schema], but: str) -> Schema:
    return {
        key: schema
        for key, schema in tables[0]["properties"].items()
        if key != but and all(each["properties"].get(key) == schema for each in tables)
    }


def _without(table: Schema, keys: list[str]) -> Schema:
    kept = {key: each for key, each in table["properties"].items() if key not in keys}
    return {**table, "properties": kept}


def _bounds(schema: Schema) -> str:
    words = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to"}
    return "".join(f" {word} {schema[key]:.10g}" for key, word in words.items() if key in schema)


def _either(forms: list[str]) -> str:
    return " or ".join(filter(None, (", ".join(forms[:-1]), forms[-1])))


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))
