"""Digests of a monitor's configuration, by which stored state knows what has changed."""

import json
from collections.abc import Collection
from hashlib import blake2b
from typing import NamedTuple

from pydantic import BaseModel

from rarewatch.config import Monitor


def digest(*parts: object, size: int = 16) -> str:
    return blake2b(json.dumps(parts, sort_keys=True).encode(), digest_size=size).hexdigest()


def scope_of(monitor: Monitor) -> str:
    """The key of a monitor's state: its name and all that gives its observations their meaning.

    A monitor whose meaning changes starts afresh, and the old state waits for it to change back.
    """
    source = monitor.input
    unit = monitor.unit if source.kind == "events" else ""
    columns = 3 if monitor.family == "counts" or source.cause else 2
    parts = (monitor.name, source.kind, unit, source.window or "", columns, *monitor.by)
    return "|".join(map(str, parts))


def groups_scope_of(monitor: Monitor) -> str:
    """The same for its groups. Each has its site's labels, and then a name."""
    name, kind, unit, _, _, *labels = scope_of(monitor).split("|")
    within = monitor.together.within if monitor.together else ()
    meaning = kind, unit, bool(monitor.volume), *labels
    return "|".join((name, "together", digest(*meaning, size=4), "", "", *within, "stream"))


def monitor_name(scope: str) -> str:
    return scope.partition("|")[0]


def label_names(scope: str) -> list[str]:
    return scope.split("|")[5:]


class Settings(NamedTuple):
    charts: tuple[str, ...]
    """For each chart, what gives its state its meaning."""
    design: str
    baseline: str
    clock: str
    """What gives a gap its length."""
    reading: str

    @classmethod
    def of(cls, monitor: Monitor) -> "Settings":
        source, adaptive = monitor.input, ("adaptive",) * monitor.baseline.adaptive
        charts = tuple(
            digest(chart.type, _stated(chart, {"arl0", "calibrate"}), *adaptive, size=4)
            for chart in monitor.charts
        )
        budget = monitor.false_alarm_every and (
            monitor.false_alarm_every,
            list(map(monitor.pages, monitor.charts)),
        )
        design = [(chart.type, _stated(chart)) for chart in monitor.charts]
        own_budgets = [
            each.model_dump(mode="json", include={"when", "false_alarm_every"})
            for each in monitor.overrides
            if each.false_alarm_every
        ]
        baseline = _stated(monitor.baseline, {"size", "refresh"})
        zone = source.timezone if monitor.calendar else None
        clock = digest(_stated(monitor.calendar), zone, source.merge_within, size=4)
        reading = monitor.model_dump(mode="json", include={"where", "topic"})
        return cls(
            charts,
            digest(design, budget, *own_budgets, size=4),
            digest(baseline, _stated(monitor.model), size=4),
            clock,
            digest(reading, source.id, source.each, size=4),
        )


def _stated(model: object, without: Collection[str] = ()) -> object:
    """Only what differs from the defaults, so that keys of later releases change nothing."""
    if isinstance(model, BaseModel):
        return model.model_dump(mode="json", exclude_defaults=True, exclude=set(without))
    return model
