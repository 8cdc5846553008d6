"""The OpenAPI description of the routes."""

import re
from functools import cache
from importlib.metadata import version
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import JsonSchemaMode

from rarewatch.present.schemas import PublishedSchema
from rarewatch.present.web.guard import TOKEN_HEADER
from rarewatch.present.web.models import Problem
from rarewatch.present.web.routes import COMMANDS, ROUTES, Route

Json = dict[str, Any]


@cache
def describe() -> Json:
    types: list[tuple[str, JsonSchemaMode, TypeAdapter[Any]]] = [
        ("problem", "serialization", TypeAdapter(Problem))
    ]
    for route in ROUTES:
        if not isinstance(route.reply, str):
            types.append((route.name, "serialization", TypeAdapter(route.reply)))
        if route.body:
            types.append((route.name, "validation", TypeAdapter(route.body)))
    schemas, shared = TypeAdapter.json_schemas(
        types, ref_template="#/components/schemas/{model}", schema_generator=PublishedSchema
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "Rarewatch", "version": version("rarewatch")},
        "paths": {
            route.path: {route.method.lower(): _operation(route, schemas)} for route in ROUTES
        },
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer"},
                "tokenHeader": {"type": "apiKey", "in": "header", "name": TOKEN_HEADER},
            },
        },
    }


def _operation(route: Route, schemas: dict[tuple[str, JsonSchemaMode], Json]) -> Json:
    def content(name: str, mode: JsonSchemaMode = "serialization") -> Json:
        return {"application/json": {"schema": schemas[name, mode]}}

    text = {"schema": {"type": "string"}}
    is_text = isinstance(route.reply, str)
    reply = {route.reply: text} if is_text else content(route.name)
    responses = {"200": {"description": "Success", "content": reply}}
    operation: Json = {"operationId": route.name, "summary": route.summary, "responses": responses}
    refusals = {403: "Not allowed from there, or under that host name"}
    if route.name in COMMANDS:
        responses["202"] = {"description": "Stored, but not yet applied", "content": reply}
    if route.query:
        operation["parameters"] = _parameters(route.query.model_json_schema())
    for name in re.findall(r"\{(\w+)\}", route.path):
        parameter = {"name": name, "in": "path", "required": True, **text}
        operation.setdefault("parameters", []).append(parameter)
    if route.name == "alarms":
        reply["text/csv"] = text
    if route.name == "summary":
        reply["text/html"] = text
    if route.body:
        operation["requestBody"] = {"required": True, "content": content(route.name, "validation")}
    if route.name == "events":
        operation["requestBody"]["content"] |= {"application/x-ndjson": text, "text/csv": text}
    if route.name == "load":
        packed = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
        operation["requestBody"] = {"required": True, "content": packed}
    if route.query or route.body:
        refusals[400] = "The request is wrong"
    if route.method == "POST":
        operation["security"] = [{"token": []}, {"tokenHeader": []}, {}]
        refusals[401] = "The token is missing or wrong"
    for status, meaning in sorted((refusals | route.refusals).items()):
        body = reply if is_text and status in route.refusals else content("problem")
        responses[str(status)] = {"description": meaning, "content": body}
    return operation


def _parameters(query: Json) -> list[Json]:
    required = query.get("required", ())
    return [
        {"name": name, "in": "query", "required": name in required, "schema": schema}
        for name, schema in query["properties"].items()
    ]
