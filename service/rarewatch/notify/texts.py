"""The text of a notification: of one entry of the outbox, of a digest of many, or of a test."""

import re
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any, Literal
from zoneinfo import ZoneInfo

from rarewatch.config import Config, Monitor
from rarewatch.engine.outbox import Counts, Kind, OutboxEntry
from rarewatch.notify.pages import stream_url
from rarewatch.plumbing.terminal import counted
from rarewatch.present.views import stream_key

LATE = 60.0
"""A message that is sent more than so many seconds after its event says that it is late."""

_HEADINGS: dict[Kind, str] = {
    "alarm": "Alarm",
    "escalation": "Escalation",
    "reminder": "Reminder",
    "warning": "Warning",
    "end": "Ended",
}
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]+")
_LONGEST_TITLE, _LONGEST_SENTENCE = 150, 1500


@dataclass(frozen=True, slots=True)
class PageText:
    id: str
    """The same each time that it is sent."""
    kind: Kind | Literal["digest", "test"]
    severity: str
    title: str
    text: str
    links: dict[str, str]
    """URLs by their caption. The first leads to Rarewatch's own page."""
    items: Sequence[str] = ()
    """A digest's lines, of which as many are shown as the service has room for."""
    entries: Sequence[OutboxEntry] = ()

    @property
    def entry(self) -> OutboxEntry | None:
        """The one entry that it is about; None for a digest or a test."""
        return None if self.kind in ("digest", "test") else self.entries[0]

    def paragraphs(self, room: int) -> list[str]:
        """The text, and as many of a digest's items as fit in `room` characters."""
        shown = [self.text]
        room -= len(self.text) + len("And 1,000 more.\n\n")
        for position, item in enumerate(self.items):
            if (room := room - len(item) - 2) < 0:
                return [*shown, f"And {len(self.items) - position:,} more."]
            shown.append(item)
        return shown

    def body(self, room: int) -> str:
        """The paragraphs and the links as plain text, with a digest cut to fit `room`
        characters.
        """
        links = "\n".join(f"{name}: {url}" for name, url in self.links.items())
        return "\n\n".join([*self.paragraphs(room - len(links) - 2), links])

    def facts(self) -> dict[str, Any]:
        """The machine-readable fields that a webhook gets under `rarewatch`."""
        facts = {"id": self.id, "kind": self.kind, "url": next(iter(self.links.values()))}
        if self.entry:
            return _facts(self.entry) | facts
        return {**facts, "entries": list(map(_facts, self.entries))}


def single(entry: OutboxEntry, config: Config, now: float) -> PageText:
    """The message for one outbox entry. `now` is the wall clock, which tells whether it is late."""
    monitor = monitor_of(entry, config)
    names = [f"{label} {value}" for label, value in entry.stream.items()]
    if entry.monitor not in entry.stream.values():
        names.insert(0, entry.monitor)
    heading = _HEADINGS[entry.kind]
    if (entry.kind, entry.direction) == ("alarm", "better"):
        heading = "Improvement"
    text = _text(entry, config)
    if now - entry.at > LATE:
        text += f" (This message is late: it dates from {when(entry, config)}.)"
    links = _links(entry, config)
    if monitor and monitor.alert.runbook and entry.kind != "end":
        links["Runbook"] = monitor.alert.runbook
    title = _line(f"{heading}: {', '.join(names)}", _LONGEST_TITLE)
    return PageText(entry.id, entry.kind, entry.severity, title, text, links, entries=[entry])


def digest(
    entries: Sequence[OutboxEntry], folded: Counts, config: Config, off_hours: bool = False
) -> PageText:
    """One message for many entries: counts by monitor, and then a line for each entry, ends last.

    Args:
        entries: Those to list.
        folded: The counts of further entries, for which the outbox had no room.
        config: The configuration in force.
        off_hours: The entries have waited for the destination's hours, and are not a storm.
    """
    counts = Counter(folded) + Counter((entry.monitor, entry.kind) for entry in entries)
    monitors = sorted({monitor for monitor, _ in counts})
    text = "So much came at once, or waited for this receiver, that it is sent as one message."
    if off_hours:
        text = "This is what came outside your hours."
    if folded:
        text += f" Of the {counts.total():,}, {sum(folded.values()):,} are only counted here."
    items = [
        f"{name}: {tally({k: n for k, n in counts.items() if k[0] == name})}." for name in monitors
    ]
    items += [
        f"{_HEADINGS[e.kind]}, {when(e, config)}: {_text(e, config)} "
        + " ".join(_links(e, config).values())
        for e in sorted(entries, key=lambda entry: entry.kind == "end")
    ]
    raised = {name for name, kind in folded if kind != "end"}
    severities = {entry.severity for entry in entries if entry.kind != "end"}
    severities |= {m.alert.severity for m in config.monitors if m.name in raised}
    severity = max(severities, key=lambda s: {"info": 0, "warning": 1}.get(s, 2), default="info")
    content = repr(([entry.id for entry in entries], sorted(folded.items())))
    name = blake2b(content.encode(), digest_size=16).hexdigest()
    links = {"All streams": f"{config.http.base_url}/"}
    return PageText(
        name, "digest", severity, f"Digest: {tally(counts)}", text, links, items, entries
    )


def trial(destination: str, config: Config) -> PageText:
    """The message that `rarewatch notify-test` sends to the destination of this name."""
    text = f"This is a test of the destination {destination}. Nothing is in alarm because of it."
    links = {"All streams": f"{config.http.base_url}/"}
    return PageText(uuid.uuid4().hex, "test", "info", "Test from Rarewatch", text, links)


def tally(counts: Mapping[tuple[str, Kind], int]) -> str:
    """Counts by kind in words, such as `3 alarms, 1 end`."""
    totals = {kind: sum(n for key, n in counts.items() if key[1] == kind) for kind in _HEADINGS}
    return ", ".join(counted(n, kind) for kind, n in totals.items() if n)


def monitor_of(entry: OutboxEntry, config: Config) -> Monitor | None:
    """The entry's monitor, with the overrides of its stream; None if it has been removed."""
    monitor = next((each for each in config.monitors if each.name == entry.monitor), None)
    if monitor is None or not entry.stream:
        return monitor
    return monitor.for_labels(entry.stream)


def when(entry: OutboxEntry, config: Config, time: float | None = None) -> str:
    """The entry's time, or else `time`, in words and in its monitor's time zone."""
    monitor = monitor_of(entry, config)
    zone = ZoneInfo(monitor.input.timezone) if monitor else UTC
    local = datetime.fromtimestamp(time or entry.at, zone)
    return f"{local.day} {local:%B %H:%M %Z}"


def _text(entry: OutboxEntry, config: Config) -> str:
    """The entry's sentence, and whether anybody has taken its alarm."""
    text = _line(entry.message, _LONGEST_SENTENCE)
    if entry.kind == "end":
        return text
    if entry.acknowledged_by is not None:
        name = _line(entry.acknowledged_by, _LONGEST_TITLE) or "an operator"
        return f"{text} Acknowledged by {name}."
    if entry.open_since and entry.kind != "escalation":
        since = when(entry, config, entry.open_since)
        return f"{text} It paged on {since}, and nobody has acknowledged it."
    return text


def _links(entry: OutboxEntry, config: Config) -> dict[str, str]:
    if entry.kind == "warning" and not entry.stream:
        return {"All streams": f"{config.http.base_url}/"}
    key = stream_key(entry.labels)
    return {"Chart": stream_url(config.http.base_url, entry.monitor, key)}


def _facts(entry: OutboxEntry) -> dict[str, Any]:
    names = ("id", "kind", "alarm", "monitor", "stream", "direction", "severity")
    at = datetime.fromtimestamp(entry.at, UTC).isoformat(timespec="seconds")
    return {**{name: getattr(entry, name) for name in names}, "at": at}


def _line(text: str, longest: int) -> str:
    """Text on one line, cut to `longest` characters. Labels and suspects come from the data, and
    must not be able to forge a line or a mail header.
    """
    text = _NOT_TEXT.sub(" ", text)
    return text if len(text) <= longest else f"{text[: longest - 1]}…"
