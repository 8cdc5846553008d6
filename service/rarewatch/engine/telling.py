"""Who is told of an active alarm, and when.

A stream's `PagingState` stores which destinations know of its alarm, and when each last heard. One
step, `Telling._review`, compares that with the routes in force and puts what is missing in the
outbox:

    the destination does not know   it is told, once its route's `after` has passed
    it knows                        it is reminded, each time that its route's `every` has passed

An acknowledgement stops both timers. The step runs when an alarm pages, when a timer is due, and
after a restore or a reload. So a delayed route, a new destination and a lifted `severity: none`
are one case, and the timers need no state but the page's. A route's `hours` apply on delivery.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.config.alert import Alert
from rarewatch.config.notify import ListRule
from rarewatch.engine.context import Context
from rarewatch.engine.outbox import ALERTMANAGER, Kind, OutboxEntry, Routes
from rarewatch.engine.storage.alarm import Alarm, PagingState
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.records import ResolvedRecord
from rarewatch_charts.contract import Direction

AlertOf = Callable[[Stream], Alert]
"""Gives the `alert` settings that apply to a stream or a group."""
_NO_PAGE = PagingState()
_TO_ALERTMANAGER = ListRule.model_construct(to=ALERTMANAGER)
_LOOK_AGAIN = 1.0
"""Seconds between polls for changes that set no timer: ended pauses and acknowledgements."""


def page_of(stream: Stream, direction: Direction) -> PagingState:
    return stream.status.pages.get(direction, _NO_PAGE)


def set_page(stream: Stream, direction: Direction, **fields: Any) -> None:
    """Replace some fields of the stream's `PagingState` for a direction."""
    old = page_of(stream, direction)
    if (page := replace(old, **fields)) != old:
        stream.note(pages={**stream.status.pages, direction: page})


def tell_end(stream: Stream, record: ResolvedRecord, context: Context, hold: float = 0.0) -> None:
    """Queue an alarm's end for those who were told of it, even if the routes have changed since.

    A pager's incident stays open for `hold` seconds from its trigger.
    """
    page, outbox = page_of(stream, record.direction), context.outbox
    if not (page.live and page.told):
        return
    named = record.stream | (record.group or {})
    about = (record.alarm, record.monitor, named, record.direction, "", record.message)
    entry = OutboxEntry(
        record.id, "end", *about, context.engine_state.now, page.escalations, page.told
    )
    outbox.withdraw(record.alarm, "reminder")
    knowing = {*_informed(page, context), *outbox.heirs_to(record.alarm)} - {ALERTMANAGER}
    outbox.add(
        replace(entry, key=record.key, hold=hold, held_until=page.held_until if hold else 0.0),
        knowing,
    )


def _informed(page: PagingState, context: Context) -> dict[str, float]:
    """A copy of `page.informed`: the destinations that know of the alarm, and since when.

    Release 0.2.0 stored only the lists that were told, so their members are taken to know.
    """
    if page.informed:
        return dict(page.informed)
    keys = (key for name in page.told for key in context.outbox.members(name))
    return dict.fromkeys(keys, context.engine_state.now)


class Telling:
    """Queues the notifications of one monitor's alarms. A replay has no routes, and so has none."""

    def __init__(self, monitor: Monitor, context: Context, alert_of: AlertOf) -> None:
        self._monitor, self._context, self._outbox = monitor, context, context.outbox
        self._alert_of = alert_of
        self.current: Callable[[Stream, Alarm], Alarm] = lambda stream, alarm: alarm
        """Brings an alarm's counts up to the newest row, for a reminder."""
        self._routes: Routes | None = None
        self._timers: dict[tuple[Stream, Direction], float] = {}
        """When each page next needs a review, on the wall clock. Rebuilt from the pages."""
        self._next_timer = math.inf
        self._acknowledgements_at = -math.inf

    def adopt(self, stream: Stream, direction: Direction) -> None:
        """Have the next tick review a page whose alarm is open, as after a restore."""
        page, alarm = page_of(stream, direction), stream.model.latest(direction)
        if alarm and not page.alarm:  # stored by 0.2.0
            set_page(stream, direction, alarm=alarm.id, paged=page.live)
        self._set_timer(stream, direction, -math.inf)

    def begin(self, stream: Stream, direction: Direction, alarm: str) -> None:
        """Reset the page for a new alarm, with this id, of which nobody has been told."""
        unknown = {"told": (), "informed": {}, "escalations": 0, "since": None}
        set_page(stream, direction, alarm=alarm, live=False, paged=False, **unknown)

    def reopen(self, stream: Stream, direction: Direction, alarm: str) -> None:
        """Make an alarm that had paged and ended active again. Its timers start afresh."""
        page, now = page_of(stream, direction), self._context.engine_state.now
        if page.alarm != alarm:
            # A later alarm has overwritten who knew of this one. Assume that the lists with no
            # `after` did.
            lists = tuple(r.to for r in self._routes_of(stream, direction) if not r.after)
            page = PagingState(
                id=alarm, held_until=page.held_until, told=lists, alarm=alarm, paged=True
            )
        informed = dict.fromkeys(_informed(page, self._context), now)
        page = replace(page, live=True, waiting="", since=None, informed=informed)
        stream.note(pages={**stream.status.pages, direction: page})
        self._outbox.withdraw(alarm, "end")
        self._set_timer(stream, direction, -math.inf)

    def announce(self, stream: Stream, direction: Direction, message: str) -> None:
        """Queue a record that has paged.

        Destinations that know of the alarm get it as an escalation, and others as a new alarm.
        """
        page, routes = page_of(stream, direction), self._routes_of(stream, direction)
        if routes and page.told:
            informed = dict.fromkeys(_informed(page, self._context), self._context.engine_state.now)
            set_page(stream, direction, escalations=page.escalations + 1, informed=informed)
            self._outbox.withdraw(page.alarm, "reminder")
            self._outbox.add(self._entry(stream, direction, "escalation", message), informed)
        self._review(stream, direction, message)

    def tick(self, alarming: Iterable[Stream]) -> None:
        """Review the pages whose timers are due, or all of them if the routes have changed.

        `alarming` are all the streams that may have an active page.
        """
        now, routes = self._context.engine_state.now, self._outbox.routes
        if routes is None:
            return
        if routes is not self._routes:
            self._routes = routes
            for stream in alarming:
                for direction in stream.status.pages:
                    self._set_timer(stream, direction, -math.inf)
        if now >= self._next_timer:
            for stream, direction in [page for page, at in self._timers.items() if at <= now]:
                del self._timers[stream, direction]
                self._wake(stream, direction)
            self._next_timer = min(self._timers.values(), default=math.inf)
        if abs(now - self._acknowledgements_at) >= _LOOK_AGAIN and self._outbox.owes:
            self._acknowledgements_at = now
            taken = {a.alarm: a.by for stream in alarming for a in stream.status.acknowledgements}
            self._outbox.acknowledge(taken)

    def remove(self, stream: Stream) -> None:
        for direction in stream.status.pages:
            self._timers.pop((stream, direction), None)

    def _set_timer(self, stream: Stream, direction: Direction, at: float) -> None:
        if at < math.inf:
            self._timers[stream, direction] = at
            self._next_timer = min(self._next_timer, at)

    def _wake(self, stream: Stream, direction: Direction) -> None:
        alarm = stream.model.latest(direction)
        if alarm is None or not page_of(stream, direction).live:
            return
        if stream.status.state == "paused":
            self._set_timer(stream, direction, self._context.engine_state.now + _LOOK_AGAIN)
        else:
            self._review(stream, direction, self.current(stream, alarm).message)

    def _routes_of(self, stream: Stream, direction: Direction) -> list[ListRule]:
        """The stream's routes that have a destination; none if this direction does not page."""
        alert = self._alert_of(stream)
        if self._outbox.routes is None or not alert.pages(direction):
            return []
        return [r for r in (*alert.routes, _TO_ALERTMANAGER) if self._outbox.members(r.to)]

    def _review(self, stream: Stream, direction: Direction, message: str) -> None:
        """Queue the first messages and the reminders that are due, and set the page's timer."""
        if not (routes := self._routes_of(stream, direction)):
            return
        page, now = page_of(stream, direction), self._context.engine_state.now
        since, zone = page.since or now, self._monitor.input.timezone
        taken = any(each.alarm == page.alarm for each in stream.status.acknowledgements)
        informed, told, timer = _informed(page, self._context), set(page.told), math.inf
        informed = dict.fromkeys(self._outbox.heirs_to(page.alarm), now) | informed
        new, reminded = list[str](), list[str]()
        for route in routes:
            if route.after and route.to not in told and (taken or now < since + route.after):
                timer = min(timer, math.inf if taken else since + route.after)
                continue
            told.add(route.to)
            for key in self._outbox.members(route.to):
                if key not in informed:
                    new.append(key)
                    informed[key] = route.opens_at(now, zone)
                if route.every and not taken:
                    if route.opens_at(max(informed[key] + route.every, now), zone) <= now:
                        reminded.append(key)
                        informed[key] = now
                    timer = min(timer, route.opens_at(max(informed[key] + route.every, now), zone))
        set_page(stream, direction, since=since, told=tuple(sorted(told)), informed=informed)
        if page.told and told != set(page.told):
            self._outbox.widen(page.alarm, tuple(sorted(told)))
        self._outbox.add(self._entry(stream, direction, "alarm", message), new)
        self._outbox.add(self._entry(stream, direction, "reminder", message), reminded)
        self._set_timer(stream, direction, timer)

    def _entry(self, stream: Stream, direction: Direction, kind: Kind, message: str) -> OutboxEntry:
        monitor, alert, page = self._monitor, self._alert_of(stream), page_of(stream, direction)
        grouping = stream.status.grouping
        now, zone = self._context.engine_state.now, monitor.input.timezone
        taken = (each.by for each in stream.status.acknowledgements if each.alarm == page.alarm)
        return OutboxEntry(
            id=f"{page.id}-{math.floor(now)}" if kind == "reminder" else page.id,
            kind=kind,
            alarm=page.alarm,
            monitor=monitor.name,
            stream=grouping.labels | grouping.group
            if grouping
            else stream.named(monitor.label_names),
            direction=direction,
            severity=alert.severity,
            message=message,
            at=now,
            escalations=page.escalations,
            lists=page.told,
            closed=tuple(r.to for r in alert.routes if r.opens_at(now, zone) > now),
            open_since=page.since if page.since != now else None,
            acknowledged_by=next(taken, None),
            key=grouping.key if grouping else None,
        )
