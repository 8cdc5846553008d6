"""What time alone brings about: released events, closed windows, overdue gaps, silence, expiry."""

import heapq
import math
from itertools import count

from rarewatch.engine import alarm, kinds, wording
from rarewatch.engine.charting import observe_unfinished
from rarewatch.engine.intake import release, stream_time
from rarewatch.engine.stream import Stream
from rarewatch.engine.watch import Watch

SOONEST = 0.05
PRUNE_EVERY = 30.0
RECOVERY_CHECKS = 10
"""How often in a mean gap a stream in alarm is checked for having gone quiet."""


class Clock:
    """Wakes each stream of one monitor when something may be due, so that idle ones cost nothing.

    A stream's `wake` is its one live entry in the heap, on the engine's clock. Waking too early
    is harmless, so a deadline that moves later leaves its entry where it is.
    """

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._heap: list[tuple[float, int, Stream]] = []
        self._order = count()
        self._prune_at = 0.0
        self._between_events = watch.monitor.input.kind == "events"

    def tick(self) -> None:
        watch, heap, clock = self._watch, self._heap, self._watch.ledger.clock
        self._check_silence()
        watch.settle()
        for stream in watch.unscheduled:
            self._schedule(stream, clock)
        watch.unscheduled.clear()
        while heap and heap[0][0] <= clock:
            due, _, stream = heapq.heappop(heap)
            if due == stream.wake:
                stream.wake = math.inf
                self._advance(stream)
                self._schedule(stream, clock + SOONEST)
        if clock >= self._prune_at:
            self._prune_at = clock + PRUNE_EVERY
            alarm.prune(watch)
        if len(heap) > 2 * len(watch.streams) + 100:
            heap[:] = [entry for entry in heap if entry[0] == entry[2].wake]
            heapq.heapify(heap)

    def heard(self) -> None:
        """A message came on the monitor's topic."""
        watch = self._watch
        feed = watch.feed
        feed.heard, feed.last_seen = watch.ledger.clock, watch.ledger.now
        if feed.silent:
            feed.silent = False
            watch.unscheduled.update(dict.fromkeys(watch.streams.values()))

    def _check_silence(self) -> None:
        watch = self._watch
        feed, monitor = watch.feed, watch.monitor
        if feed.silent or watch.ledger.clock - feed.heard < (monitor.silent_after or math.inf):
            return
        if monitor.is_keyed and not watch.streams:
            return  # a partition to which no key belongs
        feed.silent = watch.context.changed = True
        message = (
            f"No message has reached monitor {monitor.name} for "
            f"{wording.duration(watch.ledger.clock - feed.heard)}, so its feed may be broken; "
            "until one comes, the lack of defects is not taken for good quality."
        )
        watch.warn_feed("silent_feed", message, (feed.last_seen, feed.heard))

    def _schedule(self, stream: Stream, not_before: float) -> None:
        watch, head = self._watch, stream.head
        if watch.streams.get(stream.labels) is not stream or stream.story.paused_at is not None:
            return
        wait = math.inf
        if watch.wall_clock and (time := stream_time(watch, stream)) is not None:
            horizon = time - watch.lateness
            wait = head.held[0][0] - horizon if head.held else math.inf
            if self._between_events and head.anchor is not None:
                wait = min(wait, self._until_due(stream, head.anchor, horizon))
        if watch.monitor.expire_after:
            wait = min(wait, head.seen + watch.monitor.expire_after - watch.ledger.now)
        due = max(watch.ledger.clock + wait, not_before)
        if due < stream.wake:
            stream.wake = due
            heapq.heappush(self._heap, (due, next(self._order), stream))

    def _until_due(self, stream: Stream, anchor: float, horizon: float) -> float:
        """Seconds until the open window ends, or the unfinished gap could mean something."""
        watch, head, baseline = self._watch, stream.head, stream.story.baseline
        if watch.counts:
            waits = watch.feed.silent and not head.carry
            return math.inf if waits else kinds.window_of(watch, anchor)[1] - horizon
        if watch.feed.silent or baseline is None or head.held:
            return math.inf
        patience = min(chart.patience(head.resolution) for chart in stream.charts)
        left = patience - head.carry - watch.span(anchor, horizon)
        if stream.alarmed:
            left = min(left, baseline.expected / RECOVERY_CHECKS)
        # Running time passes no faster than the clock, but it may stand still for a weekend.
        return max(left * watch.unit_seconds, 60.0 if watch.calendar and left > 0 else 0.0)

    def _advance(self, stream: Stream) -> None:
        watch, head = self._watch, stream.head
        if stream.story.paused_at is not None:
            return
        if watch.ledger.now - head.seen >= (watch.monitor.expire_after or math.inf):
            self._expire(stream)
            return
        if not watch.wall_clock or (time := stream_time(watch, stream)) is None:
            return
        horizon = time - watch.lateness
        release(watch, stream, horizon)
        if not self._between_events or head.anchor is None:
            return
        if watch.counts:
            if watch.feed.silent:  # the defects already counted are real; the zeros may not be
                end = kinds.window_of(watch, head.anchor)[1]
                horizon = min(horizon, end if head.carry else head.anchor)
            kinds.close_windows(watch, stream, horizon)
            watch.touched[stream] = None
        elif not (watch.feed.silent or head.held):
            elapsed = head.carry + watch.span(head.anchor, horizon)
            observe_unfinished(watch, stream, elapsed, horizon)

    def _expire(self, stream: Stream) -> None:
        watch = self._watch
        release(watch, stream)
        if any(watch.ledger.now < each.held_until for each in stream.recent_alarms()):
            return
        for each in stream.story.open_alarms():
            alarm.resolve(watch, stream, each, "expired", stream_time(watch, stream))
        del watch.streams[stream.labels]
        for register in (watch.touched, watch.unsaved, watch.alarming, watch.backlog):
            register.pop(stream, None)
        watch.removed.append(stream.labels)
        watch.feed.expired += 1
        watch.context.changed = True
