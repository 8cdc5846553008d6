"""A page's labels, name and text."""

from dataclasses import dataclass
from datetime import datetime
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

from rarewatch.config import Monitor
from rarewatch.model.records import Change
from rarewatch.present.views.models import StreamSummary
from rarewatch_charts.contract import Direction

SILENT = "none"
"""The severity of an alarm that pages nobody."""
ALERT_NAME = "RarewatchAlarm"
ALERT_NAMES = {"warning": "RarewatchAlarmWarning", "info": "RarewatchAlarmInfo"}
"""The usual inhibition rules mute these severities while a higher one fires under the same name."""

LabelSet = frozenset[tuple[str, str]]


@dataclass(frozen=True, slots=True)
class Page:
    """An alarm, or one of its escalations, as Alertmanager sees it."""

    task: str
    labels: dict[str, str]
    """The labels of its stream and direction, which an alarm shares with its escalations."""
    id: str
    """The id of its `alarm` or `escalation` record."""
    annotations: dict[str, str]
    started: float
    ended: float | None = None

    @property
    def subject(self) -> LabelSet:
        """What the page is about: a stream and a direction."""
        return frozenset(self.labels.items())

    @property
    def identity(self) -> dict[str, str]:
        """All of its labels. Alertmanager notifies once for each new set."""
        return {**self.labels, "alarm_page_id": self.id}


def pages_of(
    task: str,
    monitor: Monitor,
    stream: StreamSummary,
    direction: Direction,
    base_url: str,
    now: float,
) -> list[Page]:
    """The newest page of a stream's latest alarm and, if that is an escalation, the alarm's first
    page too.

    So a worker that takes the stream over keeps the first page firing, although it never sent it.

    Args:
        task: The name of the task that has the stream.
        monitor: The stream's monitor.
        stream: It must have an alarm in this `direction`.
        direction: `worse` or `better`.
        base_url: The service's address, for the link to the chart.
        now: The wall clock, in seconds. No page starts later.
    """
    alarm = stream.latest_alarms[direction]
    labels = alarm_labels(monitor, stream, direction)
    text = annotate(monitor, stream, direction, base_url)
    started = min(alarm.opened_at or now, now)
    ids = [alarm.page_id or alarm.id]
    if alarm.escalations and alarm.id not in ids:
        ids.append(alarm.id)
    return [Page(task, labels, page_id, text, started) for page_id in ids]


def settings_of(monitor: Monitor, stream: StreamSummary) -> Monitor:
    """The monitor, with the overrides that match the stream."""
    return monitor.for_labels(stream.stream)


def stream_labels(stream: StreamSummary) -> dict[str, str]:
    """A group keeps those of its first page, since other labels would page again."""
    labels = stream.group.first if stream.group else stream.stream
    return {"monitor": stream.monitor, "stream": stream.key, **labels}


def alarm_labels(monitor: Monitor, stream: StreamSummary, direction: Direction) -> dict[str, str]:
    """The labels of an alarm's alert. None may depend on the worker or on the alarm's figures,
    because Alertmanager pages again for any new set of labels.
    """
    # A regrouping may bring other overrides into play, but must not change the alert's labels.
    alert = monitor.for_labels(stream.group.first if stream.group else stream.stream).alert
    severity = alert.severity if direction in alert.directions else SILENT
    return {**alert.labels, **stream_labels(stream), "direction": direction, "severity": severity}


def annotate(
    monitor: Monitor, stream: StreamSummary, direction: Direction, base_url: str
) -> dict[str, str]:
    """The annotations of the alert for a stream's latest alarm in one direction."""
    alarm = stream.latest_alarms[direction]
    opened = f"The {alarm.chart} chart opened this alarm at observation {alarm.index}."
    if alarm.escalations:
        times = "once" if alarm.escalations == 1 else f"{alarm.escalations} times"
        opened += f" It has escalated {times} since."
    return {
        "summary": alarm.message,
        "description": f"{describe_change(alarm.change, monitor.input.timezone)} {opened}",
        "alarm_id": alarm.id,
        "stream_url": stream_url(base_url, stream.monitor, stream.key),
        "runbook_url": settings_of(monitor, stream).alert.runbook or "",
    }


def stream_url(base_url: str, monitor: str, key: str) -> str:
    return f"{base_url}/#/stream?{urlencode({'monitor': monitor, 'key': key}, quote_via=quote)}"


def describe_change(change: Change, timezone: str) -> str:
    """A sentence on when the change began. Dates are written in full, since a page may be repeated
    weeks later.
    """

    def words(time: str) -> str:
        local = datetime.fromisoformat(time).astimezone(ZoneInfo(timezone))
        return f"{local:%A} {local.day} {local:%B %Y at %H:%M %Z}"

    # A change that an earlier release stored has only the time of the observation before it.
    if time := change.began or change.time:
        likeliest = words(time)
        earliest, latest = map(words, change.time_interval or (time, time))
    else:
        low, high = change.interval
        likeliest, earliest, latest = (f"observation {n}" for n in (change.index, low, high))
    text = f"The change most likely {'began on' if change.began else 'came just after'} {likeliest}"
    if earliest == latest:
        return f"{text}."
    return f"{text} (80% credible: from {earliest} to {latest})."
