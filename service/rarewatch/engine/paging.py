"""When an alarm is *active*, which is what pages.

An `alarm` or `escalation` record of recent data pages at once, and stays active while its alarm is
open and for at least `alert.hold`. One of old data waits: it pages if its alarm is still open once
the old data has stopped coming, or if that alarm ended recently. One of a paused stream waits too,
and pages if its alarm is still open when the stream is resumed.

Who hears of an active alarm, and when, is decided in `telling`.
"""

import math

from rarewatch.config import Monitor
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.telling import AlertOf, Telling, page_of, set_page, tell_end
from rarewatch.engine.troubles import Troubles
from rarewatch.model.records import AlarmRecord, EscalationRecord, ResolvedRecord
from rarewatch_charts.contract import Direction

__all__ = ["LONGEST_WAIT", "Paging", "is_active", "let_go", "page_of", "tell_end"]

LONGEST_WAIT = 60.0
"""The most seconds that a record of old data waits for its backlog to end. Data that is always old,
as from a gateway with a slow clock, must page all the same."""
_PRUNE_EVERY = 30.0


def is_active(stream: Stream, direction: Direction, now: float) -> bool:
    """Whether a stream has an active page in this direction at the wall-clock time `now`."""
    page = stream.status.pages.get(direction)
    if page is None or stream.status.state == "paused":
        return False
    # A replay ends with no clock, and there every open alarm counts.
    return page.live or now < page.held_until or (now == math.inf and bool(page.waiting))


def let_go(stream: Stream) -> None:
    """End the `alert.hold` of a stream's pages, because an operator has dealt with the stream."""
    for direction, page in stream.status.pages.items():
        if page.held_until:
            set_page(stream, direction, held_until=0.0)


class Paging:
    """Decides when the alarms of one monitor's streams become active, and for how long."""

    def __init__(
        self, monitor: Monitor, context: Context, feed: Feed, alert_of: AlertOf | None = None
    ) -> None:
        """Pass `alert_of` only for a monitor's groups, to give each group's alert settings.

        Such an instance does not warn of the monitor's troubles, since that of the streams does.
        """
        self._monitor, self._context, self._feed = monitor, context, feed
        self.alert_of: AlertOf = alert_of or (
            lambda stream: monitor.for_stream(stream.labels).alert
        )
        self._settle = max(monitor.input.lateness, 1.0)
        self.alarming: dict[Stream, None] = {}
        """The streams that may have an open or held page."""
        self._prune_at = 0.0
        self._waiting: dict[Stream, None] = {}
        self.telling = Telling(monitor, context, self.alert_of)
        self.troubles = Troubles(monitor, context, feed)
        self._warns = alert_of is None

    def adopt(self, stream: Stream, away: float, stopped_at: float) -> None:
        """Take over a restored stream's pages.

        A hold that was running when the engine stopped (`stopped_at`, on the wall clock) is
        extended by the seconds that it was `away`, since nobody could see the page meanwhile.
        """
        for direction, page in stream.status.pages.items():
            self.alarming[stream] = None
            if page.waiting:
                self._waiting[stream] = None
            if away > 0 and page.held_until > stopped_at:
                set_page(stream, direction, held_until=page.held_until + away)
            if page.live or page.waiting:
                self.telling.adopt(stream, direction)

    def is_recent(self, time: float | None, stream: Stream | None = None) -> bool:
        """Whether an event time is within `alert.recent` of the wall clock.

        If `time` is None, the current message's timestamp is used; with neither, it is recent.
        """
        time = self._context.produced_at if time is None else time
        alert = self.alert_of(stream) if stream else self._monitor.alert
        return time is None or time >= self._context.engine_state.now - alert.recent

    def raised(
        self, stream: Stream, record: AlarmRecord | EscalationRecord, time: float | None
    ) -> None:
        """Page for a new `alarm` or `escalation` record, or make it wait if `time` is not recent.

        An `alarm` record whose `id` is not its `alarm` reopens an alarm that had ended.
        """
        self.alarming[stream], direction = None, record.direction
        page, page_id = page_of(stream, direction), record.id
        if record.type == "alarm" and record.id != record.alarm:
            if page.paged or page.alarm != record.alarm:
                self.telling.reopen(stream, direction, record.alarm)
                return
            page_id = record.alarm  # nobody ever heard of it, so it is news
        if record.type == "alarm" or not (page.live or page.waiting):
            self.telling.begin(stream, direction, record.alarm)
        if self.is_recent(time, stream) and stream.status.state != "paused":
            self._page(stream, direction, page_id, record.alarm, record.message)
        else:
            clock = self._feed.backlog_at = self._context.engine_state.clock
            set_page(stream, direction, waiting=page_id, waiting_since=clock)
            self._waiting[stream] = None

    def ended(self, stream: Stream, record: ResolvedRecord, time: float | None, seen: bool) -> None:
        """Handle an alarm's end. If its page was still waiting and the end is recent, it pages now.

        Args:
            stream: The alarm's stream.
            record: The `resolved` record.
            time: The time by which to judge whether the end is recent.
            seen: An operator ended the alarm, so there is no need to hold its page.
        """
        direction, paused = record.direction, stream.status.state == "paused"
        waiting = page_of(stream, direction).waiting
        if waiting and self.is_recent(time, stream) and not paused:
            alarm = next((a for a in stream.model.alarms if a.id == record.alarm), None)
            message = alarm.message if alarm and not seen else None
            self._page(stream, direction, waiting, record.alarm, message)
        if seen:
            set_page(stream, direction, held_until=0.0)
        hold = 0.0 if seen else self.alert_of(stream).hold
        tell_end(stream, record, self._context, hold)
        set_page(stream, direction, live=False, waiting="", waiting_since=0.0)

    def review(self, stream: Stream) -> None:
        """Have the next tick check who is to be told of a group's alarm, as its streams changed."""
        self.telling.adopt(stream, "worse")

    def is_held(self, stream: Stream) -> bool:
        """Whether one of the stream's pages is still within its `alert.hold`."""
        now = self._context.engine_state.now
        return any(now < page.held_until for page in stream.status.pages.values())

    def tick(self, *, settled: bool = False) -> None:
        """Page for the records that have waited long enough, and queue the messages that are due.

        With `settled`, the input is known to have ended, so no record waits for further data.
        """
        clock = self._context.engine_state.clock
        settled |= clock - self._feed.backlog_at >= min(self._settle, LONGEST_WAIT) - 1e-3
        for stream in [each for each in self._waiting if each.status.state != "paused"]:
            for direction, page in stream.status.pages.items():
                if page.waiting and (settled or clock - page.waiting_since >= LONGEST_WAIT):
                    alarm = stream.model.latest(direction)
                    about = (alarm.id, alarm.message) if alarm else (page.alarm, None)
                    self._page(stream, direction, page.waiting, *about)
            if not any(page.waiting for page in stream.status.pages.values()):
                del self._waiting[stream]
        self.telling.tick(self.alarming)
        if self._warns:
            self.troubles.tick()
        if clock >= self._prune_at:
            self._prune_at = clock + _PRUNE_EVERY
            self.alarming = {s: None for s in self.alarming if s.alarmed or self.is_held(s)}

    def remove(self, stream: Stream) -> None:
        self.alarming.pop(stream, None)
        self._waiting.pop(stream, None)
        self.telling.remove(stream)

    def _page(
        self, stream: Stream, direction: Direction, record: str, alarm: str, message: str | None
    ) -> None:
        """Make a record the active page. With no `message`, nobody is sent one."""
        now, alert = self._context.engine_state.now, self.alert_of(stream)
        until = now + alert.hold if math.isfinite(now) else 0.0
        active = {"id": record, "alarm": alarm, "live": True, "paged": True}
        set_page(stream, direction, **active, held_until=until, waiting="")
        if message is not None:
            self.telling.announce(stream, direction, message)
