"""What users can name: in Python, on the command line, in YAML, over HTTP and in PromQL."""

import inspect
from enum import EnumType
from typing import Literal, get_args, get_origin, get_type_hints

import typer
from prometheus_client.parser import text_string_to_metric_families
from rarewatch.schemas import config_schema, records_schema

from rarewatch.cli import build_app
from tests.release.deployments import Standalone
from tests.release.pinned import pinned, unpacked
from tests.release.receiver import lists, receiver
from tests.support.forked import ForkedService
from tests.support.service import wait_for
from tests.support.site import metric


def arguments(thing):
    """How a function or class may be called; None for anything else."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keywords": [p.name for p in named if p.kind != p.POSITIONAL_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
    }


def names(folder):
    """By kind, the names outside Python. Some are read from a service that runs in `folder`."""
    plant = pinned("plant")
    service = ForkedService(folder, Standalone(plant["monitors"]).config)
    service.state_path.write_bytes(unpacked("state.sqlite"))
    with service:
        service.send([plant["further"][0], {"for": "bore"}])
        openapi, metrics = service.get("/api/v1/openapi.json"), _scrape(service)
    found = {
        "commands": _commands(typer.main.get_command(build_app()), "rarewatch"),
        "config": _fields(config_schema(), config_schema(), ""),
        "records": _fields(records_schema(), records_schema(), ""),
        "routes": _routes(openapi),
        "metrics": [*_metrics(metrics), *_metrics(_scrape_of_0_2(folder / "0.2.0"))],
    }
    return {kind: sorted(set(lines)) for kind, lines in found.items()}


def _scrape(service):
    # A scrape that finds the engine busy has no streams.
    wait_for(lambda: metric(service, "engine_responsive") == [1], 120)
    return service.get("/metrics")


def _scrape_of_0_2(folder):
    """Only this plant gives labels to the metrics of adaptive streams, products and messages."""
    monitors = pinned("0.2.0/plant")["monitors"]
    service = ForkedService(folder, Standalone(monitors, notify=lists(monitors)).config)
    service.state_path.write_bytes(unpacked("0.2.0/state.sqlite"))
    with receiver() as hook:
        hook.status = 503
        with service:
            wait_for(lambda: any(metric(service, "notifications_total")), 120)
            return _scrape(service)


def _commands(command, path):
    yield path
    hints = get_type_hints(command.callback) if command.callback else {}
    positional = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts]
        if parameter in positional:
            spellings = [f"<argument {positional.index(parameter) + 1}>"]
        for spelling in spellings:
            yield f"{path} {spelling}"
            yield from (f"{path} {spelling}={c}" for c in _choices(hints.get(parameter.name)))
        if parameter.envvar:
            yield f"{path} ${parameter.envvar}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{path} {name}")


def _choices(hint):
    if isinstance(hint, EnumType):
        return [member.value for member in hint]
    if get_origin(hint) is Literal:
        return get_args(hint)
    return [choice for inner in get_args(hint) for choice in _choices(inner)]


def _fields(node, root, path, within=()):
    """Every key of a JSON Schema and every listed value, by its path."""
    if not isinstance(node, dict):
        return
    if (reference := node.get("$ref")) and reference not in within:
        target = root
        for part in reference.split("/")[1:]:
            target = target[part]
        yield from _fields(target, root, path, (*within, reference))
    for value in node.get("enum", [node["const"]] if "const" in node else []):
        yield f"{path}={value}"
    properties = node.get("properties", {})
    if kind := properties.get("type", {}).get("const"):
        path += f"<{kind}>"
    for key, inner in properties.items():
        yield f"{path}.{key}"
        yield from _fields(inner, root, f"{path}.{key}", within)
    branches = [inner for key in ("anyOf", "oneOf", "allOf") for inner in node.get(key, ())]
    for inner in (*branches, node.get("items"), node.get("additionalProperties")):
        yield from _fields(inner, root, path, within)


def _routes(openapi):
    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route
            yield from (f"{route}?{p['name']}" for p in operation.get("parameters", ()))
            parts = {
                "body": operation.get("requestBody", {}),
                "reply": operation["responses"]["200"],
            }
            for name, part in parts.items():
                for content in part.get("content", {}).values():
                    yield from _fields(content["schema"], openapi, f"{route} {name}")


def _metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith("rarewatch_"):
            yield f"{family.name} is a {family.type}"
            for sample in family.samples:
                yield from (f"{sample.name}{{{label}}}" for label in sample.labels)
