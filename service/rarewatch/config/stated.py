"""A monitor's settings as plain data with no secrets, and what differs between two of them."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from rarewatch.config.base import SECONDS
from rarewatch.config.memory_charts import CusumConfig
from rarewatch.config.monitor import Monitor

FREE_TEXT = frozenset({"where", "when", "labels", "runbook", "subject"})
"""The keys under which any text may stand, and so a secret too."""
_SECONDS = re.compile(r"\d+\.\d+s")
_LOGIN, _QUERY = re.compile(r"(?<=://)[^/]*@"), re.compile(r"(?<=\?).+")


class Stated(NamedTuple):
    settings: dict[str, Any]
    """As YAML would have them, without the keys that are at their default."""
    withheld: dict[str, str]
    """By key, the true values of those that are not shown in full. They are secrets."""


def note_variables(monitor: Monitor, written: Mapping[str, str]) -> None:
    """`written` has, for each text that came from the environment, its `${VAR}` form."""
    vars(monitor)["_written"] = written


def stated(monitor: Monitor) -> Stated:
    """Defaults are left out, so that the new keys of a later release change nothing."""
    data = monitor.model_dump(mode="json", exclude_defaults=True)
    data["charts"] = []
    for chart in monitor.charts:
        turned = monitor.worse == "down" and isinstance(chart, CusumConfig)
        keys = (chart.mirrored() if turned else chart).model_dump(
            mode="json", exclude_defaults=True
        )
        data["charts"].append({"type": chart.type, **keys})
    if monitor.overrides:  # there, a key that is written with its default does have an effect
        data["overrides"] = [
            o.model_dump(mode="json", exclude_unset=True) for o in monitor.overrides
        ]
    written = vars(monitor).get("_written", {})
    shown = _shown(data, written)
    true, safe = (dict(_leaves(each)) for each in (_shown(data, None), shown))
    return Stated(shown, {key: value for key, value in true.items() if safe[key] != value})


def differences(
    before: Mapping[str, Any], after: Mapping[str, Any]
) -> list[tuple[str, str | None, str | None]]:
    """Each key that differs, such as `alert.severity`, and its two values; None if not set."""
    old, new = listed(before), listed(after)
    return [(key, old.get(key), new.get(key)) for key in new | old if old.get(key) != new.get(key)]


def listed(settings: Mapping[str, Any]) -> dict[str, str]:
    """Each key's path, with its value as text."""
    return dict(_leaves(settings))


def _shown(node: Any, written: Mapping[str, str] | None, under: tuple[str, ...] = ()) -> Any:
    """With durations as people write them. Unless `written` is None, also without secrets."""
    if isinstance(node, dict):
        return {key: _shown(value, written, (*under, key)) for key, value in node.items()}
    if isinstance(node, list):
        return [_shown(each, written, under) for each in node]
    if not isinstance(node, str):
        return node
    if FREE_TEXT.isdisjoint(under):
        return _duration(float(node[:-1])) if _SECONDS.fullmatch(node) else node
    if written is None:
        return node
    text = written.get(node, node)
    return _QUERY.sub("...", _LOGIN.sub("...@", text)) if "://" in text else text


def _duration(seconds: float) -> str:
    for unit in ("y", "mo", "w", "d", "h", "m", "s"):
        if seconds and seconds % SECONDS[unit] == 0:
            return f"{seconds / SECONDS[unit]:.0f}{unit}"
    return f"{seconds!r}s" if seconds else "0"


def _leaves(node: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if path == "by":  # one value, since the order of its labels matters
        yield path, _text([k if k == v else f"{k}: {v}" for k, v in node.items()])
    elif isinstance(node, Mapping) and node:
        for key, value in node.items():
            if not (key == "name" and re.fullmatch(r"(charts\[.*\])?", path)):
                yield from _leaves(value, f"{path}.{key}" if path else key)
    elif path in ("charts", "overrides"):
        for position, each in enumerate(node):
            yield from _leaves(each, f"{path}[{each.get('name', position)}]")
    else:
        yield path, _text(node)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_text(each)}" for key, each in value.items()) + "}"
    if not isinstance(value, str):
        return json.dumps(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False) if "," in value or not value else value
