"""The JSON Schema of one table of settings, as people write it rather than as it is held."""

import math
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from fibrecal.tools.schemas.descriptions import description
from procedures.criteria import Listed, Tolerance
from procedures.settings import FORM, UNIT

Schema = dict[str, Any]
DEFINITIONS = "#/definitions/"


class AsWritten(GenerateJsonSchema):
    """Keeps to what draft 7 has, since TOML editors know no later one."""

    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        return {**super().str_schema(schema), "type": ["string", "number"]}  # as in serial = 4711

    def date_schema(self, schema: core_schema.DateSchema) -> JsonSchemaValue:
        return {FORM: "date"}  # editors differ in the type that they give a TOML date

    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        made = super().tuple_schema(schema)
        if pair := made.pop("prefixItems", None):
            made["items"] = pair[0]
        return made

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        made = super().function_before_schema(schema)
        if schema["function"]["function"] is Listed.func:
            return {"anyOf": [made["items"], made]}
        return made

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # added with the field, in its unit

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        model: type[BaseModel] = schema["cls"]
        made = super().model_schema(schema)
        made.pop("title", None)
        made.pop("description", None)
        for name, field in model.model_fields.items():
            if (key := made["properties"].get(field.alias or name)) is None:
                continue
            if FORM in key:  # a limit on its count of values is none on its length as text
                key.pop("maxLength", None)
                key.pop("minLength", None)
            if text := description(model, name):
                key["description"] = text
            if (default := _written(field.default, key.get(UNIT))) is not None:
                key["default"] = default
        if model is Tolerance:
            return {"anyOf": [{"type": ["string", "number"], FORM: "limit with its unit"}, made]}
        return made


def _written(default: object, unit: str | None) -> object:
    """None for a default of nothing. A size of zero is one, since it then has an assumed size."""
    if isinstance(default, tuple | list):
        each = [_written(value, unit) if value else None for value in default]
        return each if each and None not in each else None
    if isinstance(default, bool) or (isinstance(default, str) and default):
        return default
    if not isinstance(default, int | float) or not math.isfinite(default):
        return None
    if unit is None:
        return default
    if not default and unit != "dBm":
        return None
    scale, shown = {"1": (100, "%"), "degC": (1, "°C"), "K/s": (60, "K/min")}.get(unit, (1, unit))
    if unit == "s" and default >= 60:
        return f"{default / 3600:g} h" if default >= 3600 else f"{default / 60:g} min"
    return f"{default * scale:g} {shown}"


def definitions_of(models: list[type[BaseModel]]) -> tuple[dict[type, Schema], dict[str, Schema]]:
    """Each model's schema, and by name those of the tables within them."""
    for model in models:
        model.model_rebuild()
    references, definitions = AsWritten(ref_template=DEFINITIONS + "{model}").generate_definitions(
        [(model, "validation", model.__pydantic_core_schema__) for model in models]
    )
    named: dict[str, Schema] = {str(name): each for name, each in definitions.items()}
    return {model: resolved(references[model, "validation"], named) for model in models}, named


def resolved(schema: Schema, definitions: dict[str, Schema]) -> Schema:
    return definitions[schema["$ref"].removeprefix(DEFINITIONS)] if "$ref" in schema else schema
