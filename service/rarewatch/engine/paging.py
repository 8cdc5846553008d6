"""When an alarm is *active*, which is what pages.

An `alarm` or `escalation` record of recent data pages at once, and stays active while its alarm is
open and for at least `alert.hold`. One of old data waits: it pages if its alarm is still open once
the old data has stopped coming, or if that alarm ended recently.

The moment at which it pages, and the end of an alarm that has paged, go into the `outbox`.
"""

import math
from typing import Any

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.outbox import Entry
from rarewatch.engine.storage.parts import Page
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import AlarmRecord, EscalationRecord, ResolvedRecord
from rarewatch_charts.contract import Direction

LONGEST_WAIT = 60.0
"""Seconds. Data that is always old, as from a gateway with a slow clock, must page all the same."""
_PRUNE_EVERY = 30.0
_NO_PAGE = Page()


def page_of(stream: Stream, direction: Direction) -> Page:
    return stream.status.pages.get(direction, _NO_PAGE)


def is_active(stream: Stream, direction: Direction, now: float) -> bool:
    page = stream.status.pages.get(direction)
    if page is None or stream.status.state == "paused":
        return False
    # A replay ends with no clock, and there every open alarm counts.
    return page.live or now < page.held_until or (now == math.inf and bool(page.waiting))


def _set(stream: Stream, direction: Direction, **fields: Any) -> None:
    page = replace(page_of(stream, direction), **fields)
    stream.note(pages={**stream.status.pages, direction: page})


def let_go(stream: Stream) -> None:
    """A person has seen to the stream, so no page need be held."""
    for direction, page in stream.status.pages.items():
        if page.held_until:
            _set(stream, direction, held_until=0.0)


def tell_end(stream: Stream, record: ResolvedRecord, context: Context) -> None:
    """To those who were told of the alarm, whatever the configuration says by now."""
    if (page := page_of(stream, record.direction)).told:
        about = (record.alarm, record.monitor, record.stream, record.direction, "")
        entry = Entry(
            record.id, "end", *about, record.message, context.ledger.now, page.escalations
        )
        context.outbox.add(entry, page.told)


class Paging:
    def __init__(self, monitor: Monitor, context: Context, feed: Feed) -> None:
        self._alert, self._context, self._feed = monitor.alert, context, feed
        self._monitor = monitor
        self._settle = max(monitor.input.lateness, 1.0)
        self.alarming: dict[Stream, None] = {}
        """The streams that may have an open or held page."""
        self._prune_at = 0.0
        self._waiting: dict[Stream, None] = {}

    def adopt(self, stream: Stream, away: float, stopped_at: float) -> None:
        """Nobody could see a page for the seconds that the engine was `away`."""
        for direction, page in stream.status.pages.items():
            self.alarming[stream] = None
            if page.waiting:
                self._waiting[stream] = None
            if away > 0 and page.held_until > stopped_at:
                _set(stream, direction, held_until=page.held_until + away)

    def is_recent(self, time: float | None) -> bool:
        time = self._context.produced_at if time is None else time
        return time is None or time >= self._context.ledger.now - self._alert.recent

    def raised(
        self, stream: Stream, record: AlarmRecord | EscalationRecord, time: float | None
    ) -> None:
        self.alarming[stream], direction = None, record.direction
        if self.is_recent(time):
            self._tell(stream, direction, record.id, record.alarm, record.message)
            self._page(stream, direction, record.id)
        else:
            clock = self._feed.backlog_at = self._context.ledger.clock
            _set(stream, direction, waiting=record.id, waiting_since=clock)
            self._waiting[stream] = None

    def ended(self, stream: Stream, record: ResolvedRecord, time: float | None, seen: bool) -> None:
        """If a person has `seen` to it, no page can be lost, so none is held."""
        direction = record.direction
        if (waiting := page_of(stream, direction).waiting) and self.is_recent(time):
            alarm = next((a for a in stream.model.alarms if a.id == record.alarm), None)
            if alarm and not seen:
                self._tell(stream, direction, waiting, alarm.id, alarm.message)
            self._page(stream, direction, waiting)
        tell_end(stream, record, self._context)
        _set(stream, direction, live=False, waiting="", waiting_since=0.0, told=(), escalations=0)
        if seen:
            _set(stream, direction, held_until=0.0)

    def is_held(self, stream: Stream) -> bool:
        now = self._context.ledger.now
        return any(now < page.held_until for page in stream.status.pages.values())

    def tick(self, *, settled: bool = False) -> None:
        """Page for what has waited long enough, or for all if the input is known to have ended."""
        clock = self._context.ledger.clock
        settled |= clock - self._feed.backlog_at >= min(self._settle, LONGEST_WAIT) - 1e-3
        for stream in list(self._waiting):
            for direction, page in stream.status.pages.items():
                if page.waiting and (settled or clock - page.waiting_since >= LONGEST_WAIT):
                    if alarm := stream.model.latest(direction):
                        self._tell(stream, direction, page.waiting, alarm.id, alarm.message)
                    self._page(stream, direction, page.waiting)
            if not any(page.waiting for page in stream.status.pages.values()):
                del self._waiting[stream]
        if clock >= self._prune_at:
            self._prune_at = clock + _PRUNE_EVERY
            self.alarming = {s: None for s in self.alarming if s.alarmed or self.is_held(s)}

    def remove(self, stream: Stream) -> None:
        self.alarming.pop(stream, None)
        self._waiting.pop(stream, None)

    def _page(self, stream: Stream, direction: Direction, record: str) -> None:
        now = self._context.ledger.now
        until = now + self._alert.hold if math.isfinite(now) else 0.0
        _set(stream, direction, id=record, live=True, held_until=until, waiting="")

    def _tell(self, stream: Stream, way: Direction, record: str, alarm: str, message: str) -> None:
        """The first that people hear of an alarm is an alarm, even if it has escalated."""
        monitor, context, page = self._monitor, self._context, page_of(stream, way)
        if not (self._alert.pages(way) and (lists := context.outbox.lists_of(monitor.name))):
            return
        number = page.escalations + 1 if page.told else 0
        labels = dict(zip(monitor.label_names, stream.labels, strict=True))
        about = (alarm, monitor.name, labels, way, self._alert.severity, message)
        entry = Entry(
            record, "escalation" if number else "alarm", *about, context.ledger.now, number
        )
        context.outbox.add(entry, lists)
        _set(stream, way, told=tuple(sorted({*page.told, *lists})), escalations=number)
