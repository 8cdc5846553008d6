"""Telling a dead feed or gateway from a line with no defects.

After `silent_after` with no message, a stream falls silent, with effect from when it was last
heard. What was concluded from the clock alone since then is rolled back. When the stream is heard
again, the silence stays a hole in its exposure only if it was an outage: far longer than the usual
wait for a heartbeat, or for a defect.
"""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from rarewatch.config import Monitor
from rarewatch.engine import lifecycle, wording
from rarewatch.engine.context import Context, Feed
from rarewatch.engine.exposure import TimeBase, Watermark
from rarewatch.engine.inputs import InputObserver
from rarewatch.engine.recorder import RecordWriter
from rarewatch.engine.revision import Revision
from rarewatch.engine.storage.parts import Hole
from rarewatch.engine.storage.stream import Stream

_UNWATCHED = 4.0
"""A stretch between a file and other data is a hole if over this many of the file's mean gaps."""
_MISSED_BEATS = 10
"""A silence of more than this many times the pulse is an outage."""
_MISSED_DEFECTS = 6.9
"""So is one in which more defects were expected: the Poisson chance of none is 1 in 1,000."""


def next_pulse(pulse: float | None, wait: float) -> float:
    """Update a *pulse*, the longest recent wait for a heartbeat, with a new `wait` in seconds.

    It is a decaying maximum, which loses a tenth with each heartbeat.
    """
    return max(wait, 0.9 * (pulse or 0.0))


class Silence:
    """Detects when a monitor's feed or one of its streams goes silent, and records the holes."""

    def __init__(
        self,
        monitor: Monitor,
        context: Context,
        feed: Feed,
        recorder: RecordWriter,
        timebase: TimeBase,
        watermark: Watermark,
        observer: InputObserver,
        revision: Revision,
    ) -> None:
        self._monitor, self._context, self._feed = monitor, context, feed
        self._recorder, self._timebase, self._watermark = recorder, timebase, watermark
        self._revision = revision
        self._after = monitor.silent_after or math.inf
        self._makes_holes = observer.by_clock and watermark.by_wall

    def check_feed(self, streams: dict[tuple[str, ...], Stream]) -> None:
        """If no message has come for `silent_after`, warn, and have every stream fall silent."""
        feed, monitor, clock = self._feed, self._monitor, self._context.engine_state.clock
        if feed.silent or clock - feed.heard < self._after:
            return
        if monitor.is_keyed and not streams:
            return  # a partition to which no key belongs
        feed.silent = self._context.changed = True
        feed.warnings["silent_feed"] = message = (
            f"No message has reached monitor {monitor.name} for "
            f"{wording.duration(clock - feed.heard)}, so its feed may be broken; "
            "until one comes, the lack of defects is not taken for good quality."
        )
        self._recorder.warn_feed("silent_feed", message, (feed.last_seen, feed.heard))
        for stream in streams.values():
            own = stream.arrival.pulse is not None
            self.fall(stream, stream.arrival.active if own else feed.heard)

    def feed_heard(self, streams: Iterable[Stream]) -> None:
        """Note a message, which ends the silence of the feed and of streams with no pulse."""
        feed, engine_state = self._feed, self._context.engine_state
        feed.heard, feed.last_seen = engine_state.clock, engine_state.now
        if feed.silent:
            feed.silent, feed.returned = False, engine_state.clock
            feed.warnings.pop("silent_feed", None)
            for stream in streams:
                if stream.arrival.pulse is None:
                    self.hear(stream)
                stream.touch()

    def due(self, stream: Stream) -> float:
        """When, on the engine's clock, a stream that has had heartbeats will count as silent."""
        if stream.arrival.pulse is None or self._feed.silent or stream.status.state == "paused":
            return math.inf
        if any(notice.reason == "silent_stream" for notice in stream.status.notices):
            return math.inf
        # Its heartbeats may be other kinds of defect, which come irregularly, so allow twice the
        # longest recent wait.
        patience = max(self._after, 2 * stream.arrival.pulse)
        return max(stream.arrival.active or 0.0, self._feed.returned) + patience

    def report(self, stream: Stream) -> None:
        """Warn that one stream has gone silent while its feed goes on, and have it fall silent."""
        last = stream.arrival.active or 0.0
        quiet = self._context.engine_state.clock - last
        message = (
            f"{self._recorder.subject(stream)}: nothing has been heard for "
            f"{wording.duration(quiet)}, not even a heartbeat, while "
            "other streams go on. Until it is, the lack of defects is not taken for good quality."
        )
        self._recorder.warn_of_messages(stream, "silent_stream", message)
        self.fall(stream, last)

    def fall(self, stream: Stream, last_heard: float | None) -> None:
        """Make a stream silent since `last_heard`, a time on the engine's clock.

        If conclusions were drawn from the clock after that, the stream is reworked without them.
        """
        start = self._watermark.time(stream, last_heard) if self._makes_holes else None
        if start is not None:
            start = max(start, stream.arrival.newest or start)
        reached = stream.progress.reached
        if (
            lifecycle.move(stream, "fall_silent", start)
            and start is not None
            and reached is not None
            and reached > start
        ):
            self._revision.edited(stream, start)
            self._revision.follow(stream)

    @staticmethod
    def bridge(stream: Stream, start: float, end: float, spacing: float) -> None:
        """Make the stretch between a loaded file and other data a hole, if it is long.

        Args:
            stream: The stream.
            start: The last time of the earlier data.
            end: The first time of the later data.
            spacing: The mean seconds between the file's times, with which the stretch is compared.
        """
        holes = stream.status.holes
        covered = any(hole.start < end and (hole.end or math.inf) > start for hole in holes)
        if end - start > _UNWATCHED * spacing and not covered:
            stream.note(
                holes=tuple(
                    sorted((*holes, Hole("silence", start, end)), key=lambda hole: hole.start)
                )
            )

    def hear(self, stream: Stream) -> None:
        """End a stream's silence, because a message has come. Its hole stays only for an outage."""
        if lifecycle.move(stream, "hear", self._watermark.time(stream)):
            self._recorder.withdraw(stream, "silent_stream")
            holes = stream.status.holes
            if holes and holes[-1].cause == "silence" and not self._is_outage(stream, holes[-1]):
                stream.note(holes=holes[:-1])

    def disprove(self, stream: Stream, hole: Hole, time: float) -> None:
        """Split a silence at an event dated within it, and keep the parts that are outages."""
        parts = (replace(hole, end=time), replace(hole, start=time))
        holes = list(stream.status.holes)
        position = holes.index(hole)
        holes[position : position + 1] = (part for part in parts if self._is_outage(stream, part))
        stream.note(holes=tuple(holes))

    def _is_outage(self, stream: Stream, hole: Hole) -> bool:
        length = (hole.end or math.inf) - hole.start
        if length < self._after / 2:
            return False
        pulse = self._feed.pulse if stream.arrival.pulse is None else stream.arrival.pulse
        if pulse is not None and length > _MISSED_BEATS * pulse:
            return True
        history, baseline = stream.history, stream.baseline
        if baseline is not None:
            rate = baseline.level
        elif history.exposures:
            rate = sum(history.values) / sum(history.exposures)
        else:
            rate = len(history.values) / (sum(history.values) or math.inf)
        return rate * length / self._timebase.unit_seconds > _MISSED_DEFECTS
