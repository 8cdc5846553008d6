"""Pages: their identity, their text, and when they have ended.

The metrics and direct delivery share this, so that a page reads the same either way.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from rarewatch.config import Config, Monitor
from rarewatch.records import Change
from rarewatch.views.models import StreamSummary
from rarewatch_charts.contract import Direction

SILENT = "none"
"""The severity of an alarm that pages nobody."""
LINGER = 900.0
"""Seconds for which the end of an alarm is repeated, so that every receiver learns of it."""

Identity = frozenset[tuple[str, str]]


@dataclass(frozen=True, slots=True)
class Alarming:
    """The streams of one engine that have an active alarm."""

    monitors: Sequence[Monitor]
    streams: Sequence[StreamSummary]


@dataclass(frozen=True, slots=True)
class Page:
    """An alarm as Alertmanager sees it. The labels are its identity; figures are annotations."""

    task: str
    labels: dict[str, str]
    annotations: dict[str, str]
    started: float
    ended: float | None = None


def stream_labels(stream: StreamSummary) -> dict[str, str]:
    return {"monitor": stream.monitor, "stream": stream.key, **stream.stream}


def alarm_labels(monitor: Monitor, stream: StreamSummary, direction: Direction) -> dict[str, str]:
    """Nothing here depends on the worker or the alarm's figures, or it would page again."""
    alert = monitor.alert
    severity = alert.severity if direction in alert.directions else SILENT
    return {**alert.labels, **stream_labels(stream), "direction": direction, "severity": severity}


def annotate(
    monitor: Monitor, stream: StreamSummary, direction: Direction, base_url: str
) -> dict[str, str]:
    alarm = stream.latest_alarms[direction]
    opened = f"The {alarm.chart} chart opened this alarm at observation {alarm.index}."
    query = urlencode({"monitor": stream.monitor, "key": stream.key}, quote_via=quote)
    return {
        "summary": alarm.message,
        "description": f"{describe_change(alarm.change, monitor.input.timezone)} {opened}",
        "alarm_id": alarm.id,
        "stream_url": f"{base_url}/#/stream?{query}",
        "runbook_url": monitor.alert.runbook or "",
    }


def describe_change(change: Change, timezone: str) -> str:
    """When to look for the cause, in full: a page may be repeated weeks later."""

    def words(time: str) -> str:
        local = datetime.fromisoformat(time).astimezone(ZoneInfo(timezone))
        return f"{local:%A} {local.day} {local:%B %Y at %H:%M %Z}"

    if change.time is None:
        low, high = change.interval
        likeliest, earliest, latest = (f"observation {n}" for n in (change.index, low, high))
    else:
        likeliest = words(change.time)
        earliest, latest = map(words, change.time_interval or (change.time, change.time))
    text = f"The change most likely came just after {likeliest}"
    if earliest == latest:
        return f"{text}."
    return f"{text} (80% credible: from {earliest} to {latest})."


class Tracker:
    """Follows the active alarms of a worker, and tells one that ended from one that moved.

    An alarm has ended if its task is still here without it, or if its monitor was removed. If
    its task has gone, the next owner speaks for it: to call it ended would page a second time.
    """

    def __init__(self) -> None:
        self._pages: dict[Identity, Page] = {}

    def update(self, tasks: Mapping[str, Alarming], config: Config, now: float) -> list[Page]:
        """The active alarms that page, and those that ended lately."""
        pages = {}
        for task, alarming in tasks.items():
            monitors = {monitor.name: monitor for monitor in alarming.monitors}
            for stream in alarming.streams:
                monitor = monitors[stream.monitor]
                for direction, alarm in stream.latest_alarms.items():
                    labels = alarm_labels(monitor, stream, direction)
                    if stream.active[direction] and labels["severity"] != SILENT:
                        text = annotate(monitor, stream, direction, config.http.base_url)
                        started = min(alarm.opened_at or now, now)
                        pages[frozenset(labels.items())] = Page(task, labels, text, started)

        configured = {monitor.name for monitor in config.monitors}
        for identity, old in self._pages.items():
            moved = old.task not in tasks and old.labels["monitor"] in configured
            ended = old.ended or max(now, old.started)
            if identity not in pages and not moved and now - ended < LINGER:
                pages[identity] = Page(old.task, old.labels, old.annotations, old.started, ended)
        self._pages = pages
        return list(pages.values())
