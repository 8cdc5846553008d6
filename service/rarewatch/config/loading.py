"""From files to a checked `Config`, with errors that name the file, the line and the key."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from rarewatch.config.base import suggestion
from rarewatch.config.root import Config
from rarewatch.config.source import Location, YamlDocument, note, read_text
from rarewatch.config.stated import FREE_TEXT, note_variables
from rarewatch.model.errors import ConfigError
from rarewatch.plumbing.terminal import printable

MAX_ERRORS = 20

Origins = dict[Location, tuple[YamlDocument, Location]]
"""For each section and each monitor of the merged data: its file, and its place there."""


def config_files(path: Path) -> list[Path]:
    """The file itself, or a folder's YAML files by name, less a ConfigMap's dot entries."""
    if not path.is_dir():
        return [path]
    try:
        entries = sorted(path.iterdir())
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    return [e for e in entries if e.suffix.lower() in (".yaml", ".yml") and e.name[0] != "."]


def load_config(path: Path) -> Config:
    """Read a file, or a folder of files whose monitors add up."""
    files = config_files(path)
    if not files:
        raise ConfigError(f"{path} holds no .yaml or .yml file")
    return _validate([YamlDocument.parse(read_text(file), str(file)) for file in files])


def parse_config(text: str, name: str = "<config>") -> Config:
    return _validate([YamlDocument.parse(text, name)])


def config_from(data: Mapping[str, Any], name: str = "config") -> Config:
    """A configuration from plain data, which means what its YAML would."""
    try:
        plain = json.loads(json.dumps(dict(data), default=str))
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{name} is not plain data: {error}") from None
    text = yaml.safe_dump(plain, sort_keys=False).replace("${", "$${")
    try:
        return parse_config(text, name)
    except ConfigError as error:
        raise ConfigError(re.sub(rf"(?m)^{re.escape(name)}:\d+", name, str(error))) from None


def written_monitors(texts: Sequence[str]) -> list[Any]:
    """The `monitors` of valid YAML texts as plain data, to be shown: no variable is filled in."""
    sources = [YamlDocument.parse(text, "<config>", expand=False) for text in texts]
    return [monitor for source in sources for monitor in source.data.get("monitors") or ()]


def _validate(sources: Sequence[YamlDocument]) -> Config:
    data, origins = _merge(sources)
    if not data:
        raise ConfigError(f"{sources[0].name} is empty; it needs a list of `monitors`")
    try:
        config = Config.model_validate(data)
    except ValidationError as invalid:
        # A union reports one mistake once for each of its members; the first says enough.
        problems: dict[str, str] = {}
        for error in invalid.errors():
            problems.setdefault(_place(error, data, origins, sources[0].name), _problem(error))
        lines = [printable(f"{place}: {problem}") for place, problem in problems.items()]
        raise ConfigError("\n".join(lines[:MAX_ERRORS])) from None
    _question_minutes(data.get("monitors", []), origins)
    for position, monitor in enumerate(config.monitors):
        source, own = origins["monitors", position]
        filled = source.filled.items()
        if texts := dict(pair for at, pair in filled if at[:2] == own and FREE_TEXT & set(at)):
            note_variables(monitor, texts)
    return config


def _question_minutes(monitors: list[dict[str, Any]], origins: Origins) -> None:
    """`6m` is six minutes, where months are likelier to be meant."""
    for position, monitor in enumerate(monitors):
        source, at = origins["monitors", position]
        for parent, keys in (
            (monitor, ("false_alarm_every",)),
            (monitor["input"], ("input", "period")),
        ):
            if minutes := re.fullmatch(r"(\d+(?:\.\d+)?) ?m", parent.get(keys[-1]) or ""):
                line, number = source.lines.get((*at, *keys), source.lines[at]), minutes[1]
                note(
                    f"{source.name}:{line}: `{keys[-1]}: {minutes[0]}` is in minutes; did you "
                    f"mean `{number}mo`, in months? If not, write {float(number) * 60:g}s"
                )


def _merge(sources: Sequence[YamlDocument]) -> tuple[dict[str, Any], Origins]:
    data: dict[str, Any] = {}
    origins: Origins = {}
    for source in sources:
        if not isinstance(source.data, dict):
            raise ConfigError(f"{source.name}:1: expected keys such as `monitors:` at the top")
        for key, value in source.data.items():
            where = f"{source.name}:{source.lines.get((key,), 1)}"
            if key == "monitors":
                if not isinstance(value, list | None):
                    raise ConfigError(f"{where}: `monitors` is a list; begin each with `- name:`")
                monitors = data.setdefault(key, [])
                for position, monitor in enumerate(value or []):
                    origins[key, len(monitors)] = source, (key, position)
                    monitors.append(monitor)
            elif key in data:
                raise ConfigError(f"{where}: `{key}` is already set in {origins[key,][0].name}")
            else:
                data[key] = value
                origins[(key,)] = source, (key,)
    return data, origins


def _place(error: ErrorDetails, data: Any, origins: Origins, fallback: str) -> str:
    """`file:line: path`. Parts of pydantic's location that are not in the data name unions."""
    parts = list(error["loc"])
    if error["type"] == "unknown_key":
        parts.append(error["ctx"]["key"])
    path: Location = ()
    for part in parts:
        in_list = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            data, path = data[part], (*path, part)
    shown = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
    if error["type"] == "missing":
        shown = f"{shown}.{parts[-1]}".lstrip(".")
    for depth in (2, 1):
        if origin := origins.get(path[:depth]):
            source, at = origin[0], origin[1] + path[depth:]
            while at not in source.lines:
                at = at[:-1]
            return f"{source.name}:{source.lines[at]}: {shown}"
    return fallback


def _problem(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    match error["type"]:
        case "missing":
            return "this key is required"
        case "union_tag_not_found":
            return f"{context['discriminator']} is required".replace("'", "`")
        case "union_tag_invalid":
            tags = [tag.strip("' ") for tag in context["expected_tags"].split(",")]
            return f"unknown type `{context['tag']}`; {suggestion(context['tag'], tags)}"
        case "model_type" | "dict_type" | "model_attributes_type":
            return "expected keys and values, as in `{key: value}`"
        case "tuple_type" | "list_type":
            return "expected a list, as in `[a, b]`"
    return error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
