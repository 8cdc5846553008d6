"""Digests of a monitor's configuration, by which stored state knows what has changed."""

import json
from collections.abc import Collection
from hashlib import blake2b
from typing import NamedTuple

from pydantic import BaseModel

from rarewatch.config import Monitor


def digest(*parts: object, size: int = 16) -> str:
    """A stable hash of JSON-serializable values: `size` bytes, in hexadecimal."""
    return blake2b(json.dumps(parts, sort_keys=True).encode(), digest_size=size).hexdigest()


def scope_of(monitor: Monitor) -> str:
    """A monitor's *scope*, the key of its state: its name, and what defines its observations.

    The form is `name|kind|unit|window|columns|label|label...`. A monitor whose scope changes starts
    afresh, and its old streams are parked in case it changes back.
    """
    source = monitor.input
    unit = monitor.unit if source.kind == "events" else ""
    columns = 3 if monitor.family == "counts" or source.cause else 2
    parts = (monitor.name, source.kind, unit, source.window or "", columns, *monitor.by)
    return "|".join(map(str, parts))


def groups_scope_of(monitor: Monitor) -> str:
    """The scope of a monitor's groups. A group's labels are its site's, followed by a name."""
    name, kind, unit, _, _, *labels = scope_of(monitor).split("|")
    within = monitor.together.within if monitor.together else ()
    meaning = kind, unit, bool(monitor.volume), *labels
    return "|".join((name, "together", digest(*meaning, size=4), "", "", *within, "stream"))


def monitor_name(scope: str) -> str:
    return scope.partition("|")[0]


def label_names(scope: str) -> list[str]:
    return scope.split("|")[5:]


class SettingDigests(NamedTuple):
    """Digests of a monitor's settings, grouped by the state that a change to them affects."""

    charts: tuple[str, ...]
    """For each chart, the settings that give its state its meaning. Its limit is not among them."""
    design: str
    """All that determines the limits: the charts' settings and the budgets of false alarms."""
    baseline: str
    """How the baseline is learned, apart from `size` and `refresh`, and the `model`."""
    clock: str
    """What gives a gap its length: the calendar, its time zone and `merge_within`."""
    reading: str
    """Which messages are read, and how they are identified: `where`, `topic`, `id` and `each`."""

    @classmethod
    def of(cls, monitor: Monitor) -> "SettingDigests":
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
