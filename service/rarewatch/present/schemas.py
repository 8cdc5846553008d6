"""JSON Schemas of the configuration and the records, generated from their models."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from rarewatch.config import Config
from rarewatch.model.records import RECORD

Json = dict[str, Any]

_TEXT: Json = {"type": ["string", "number"]}
_VARIABLE = {"type": "string", "pattern": r"\$\{.+\}"}

# Short forms that a validator turns into the long one, and that the types therefore do not show.
# The commonest, one value in place of a list, is found by `_WrittenSchema` itself.
_SHORT_FORMS: dict[tuple[str, ...], list[Json]] = {
    ("Monitor", "by"): [{"type": "array", "items": _TEXT}, _TEXT],
    ("KafkaTls",): [{"type": "boolean"}],
    ("Shift",): [{"type": "string"}],
}


class PublishedSchema(GenerateJsonSchema):
    """What we write, where a number that is not finite becomes null."""

    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        number = super().float_schema(schema)
        return {**number, "type": ["number", "null"]} if self.mode == "serialization" else number

    def field_is_required(self, field: Any, total: bool) -> bool:
        always = self.mode == "serialization" and not field.get("serialization_exclude_if")
        return always or super().field_is_required(field, total)


class _WrittenSchema(GenerateJsonSchema):
    """What people write in YAML: numbers as text, `${VAR}` for a value, one item for a list."""

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        text = {**super().str_schema(schema), **_TEXT}
        return {"anyOf": [text, _VARIABLE]} if "pattern" in text else text

    def int_schema(self, schema: core_schema.IntSchema) -> JsonSchemaValue:
        return {"anyOf": [super().int_schema(schema), _VARIABLE]}

    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        return {"anyOf": [super().float_schema(schema), _VARIABLE]}

    def bool_schema(self, schema: core_schema.BoolSchema) -> JsonSchemaValue:
        return {"anyOf": [super().bool_schema(schema), _VARIABLE]}

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        inner = super().function_before_schema(schema)
        if inner.get("type") == "array" and "items" in inner:
            return {"anyOf": [inner, inner["items"]]}
        return inner


def config_schema() -> Json:
    """For editors. `rarewatch check` also knows the rules that span several keys."""
    schema = Config.model_json_schema(schema_generator=_WrittenSchema)
    for (model, *key), forms in _SHORT_FORMS.items():
        holder = schema["$defs"][model]["properties"] if key else schema["$defs"]
        name = key[0] if key else model
        described = {k: v for k, v in holder[name].items() if k == "description"}
        holder[name] = {**described, "anyOf": [holder[name], *forms]}
    return _titled(_with_bare_zero(schema), "Rarewatch configuration")


def records_schema() -> Json:
    schema = RECORD.json_schema(mode="serialization", schema_generator=PublishedSchema)
    return _titled(schema, "Rarewatch record")


def _with_bare_zero(node: Any) -> Any:
    """A duration of 0 needs no unit."""
    if isinstance(node, list):
        return [_with_bare_zero(item) for item in node]
    if not isinstance(node, dict):
        return node
    if node.get("type") == "string" and "500ms" in node.get("examples", ()):
        keep = {key: node[key] for key in ("title", "description", "examples") if key in node}
        return {**keep, "anyOf": [{"type": "string"}, {"const": 0}]}
    return {key: _with_bare_zero(value) for key, value in node.items()}


def _titled(schema: Json, title: str) -> Json:
    return {"$schema": GenerateJsonSchema.schema_dialect, **schema, "title": title}
