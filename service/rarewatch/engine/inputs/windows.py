"""The input kind `events` with a `window`, as counts."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from zoneinfo import ZoneInfo

from rarewatch.engine import wording
from rarewatch.engine.inputs.base import FEW, InputObserver
from rarewatch.engine.local_time import DAY, window_around
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure

MAX_EMPTY_WINDOWS = 100_000
LONGEST_SILENCE = 3650 * DAY
"""A silence longer than this, or than `MAX_EMPTY_WINDOWS`, is more likely a wrong date than a good
line."""


@lru_cache(maxsize=1024)
def _end_of(start: float, length: float, zone: ZoneInfo) -> float:
    """The end of a window. It is looked up from just inside, since `start` may have been
    rounded."""
    return window_around(start + min(length / 2, 1.0), length, zone)[1]


class WindowCounts(InputObserver):
    """Counts defects in fixed windows of time, and observes each count when its window closes.

    A window that lies wholly in a hole gives no observation. A pause that covers part of a window
    reduces its exposure.
    """

    by_clock = True

    def around(self, time: float) -> tuple[float, float]:
        """The start and the end of the window that contains `time`."""
        assert self._monitor.input.window is not None
        return window_around(time, self._monitor.input.window, self._timebase.zone)

    def end_of(self, start: float) -> float:
        return _end_of(start, self._monitor.input.window, self._timebase.zone)

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        assert time is not None
        progress, merged = stream.progress, self._monitor.input.merge_within
        if progress.anchor is None:
            self.restart(stream, time)
            if not progress.index:
                stream.amend(first_time=progress.anchor)
        self._close(stream, time, None, True)
        self._charting.judge(stream)
        if merged is None:
            progress.gathered += measure.count
        elif measure.count:
            progress.gathered += progress.last is None or abs(time - progress.last) > merged
            progress.last = time
        progress.floor = progress.anchor  # order does not matter within a window
        if (
            stream.level is not None
            and progress.gathered > stream.level.grain
            and progress.anchor is not None
        ):
            exposure = self._exposure(stream, progress.anchor, self.end_of(progress.anchor), True)
            self._charting.observe_partial(stream, progress.gathered, exposure, time)

    def room(self, stream: Stream) -> int:
        source = self._monitor.input
        return 0 if source.count or source.merge_within else FEW

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        """Count the rows that fall in the open window, but leave the last of them for `take`.

        On an adaptive baseline it stops at the expected count, above which `take` may signal early.
        """
        progress = stream.progress
        if progress.anchor is None:
            return 0
        count = max(bisect_left(times, self.end_of(progress.anchor)) - 1, 0)
        if stream.level is not None:
            count = min(count, max(int(stream.level.grain - progress.gathered), 0))
        progress.gathered += count
        return count

    def _exposure(self, stream: Stream, start: float, end: float, has_events: bool) -> float:
        timebase = self._timebase
        exposure = timebase.span(stream, start, end, silences=False)
        if not has_events:
            return exposure
        # Events outside working time show that the line ran after all.
        return exposure or (end - start) / timebase.unit_seconds

    def _close(self, stream: Stream, until: float, vouched: float | None, may_end: bool) -> None:
        """Observe every window that has ended by `until`.

        `vouched` and `may_end` are as for `advance`. `vouched` is None if an event, or the end of
        the input, closes the windows.
        """
        progress, timebase = stream.progress, self._timebase
        while progress.anchor is not None and (end := self.end_of(progress.anchor)) <= until:
            start, count = progress.anchor, progress.gathered
            hole = None if count else timebase.hole_at(stream, start)
            if hole and (hole.end is None or hole.end >= end):
                if hole.end is None and vouched is not None:
                    break
                progress.anchor = max(self.around(min(hole.end or until, until))[0], end)
                continue
            if (
                not count
                and vouched is not None
                and end > vouched
                and stream.arrival.pulse is not None
            ):
                break
            progress.anchor, progress.gathered = end, 0.0
            if exposure := self._exposure(stream, start, end, bool(count)):
                sure = None if vouched is None or count else may_end and end <= vouched
                self._charting.observe(stream, count, end, exposure, vouched=sure)
            silence = until - end
            if silence > min(
                MAX_EMPTY_WINDOWS * (end - start), LONGEST_SILENCE
            ) and not timebase.hole_at(stream, (end + until) / 2):
                progress.anchor = self.around(until)[0]
                message = (
                    f"No event came for {wording.duration(silence)}, which is more likely a wrong "
                    "date than a good line, so those windows are skipped and not counted as zeros."
                )
                self._recorder.warn(stream, "long_silence", message)
        if progress.anchor is not None and (
            progress.floor is None or progress.anchor > progress.floor
        ):
            progress.floor = progress.anchor

    def advance(self, stream: Stream, until: float, vouched: float, may_end: bool) -> bool:
        progress, before = stream.progress, stream.progress.anchor
        self._close(stream, until, vouched, may_end)
        if progress.anchor != before:
            progress.reached = progress.anchor
        return progress.anchor != before

    def deadline(self, stream: Stream, now: float, vouched: float) -> float:
        anchor = stream.progress.anchor
        if anchor is None:
            return math.inf
        end, hole = self.end_of(anchor), self._timebase.hole_at(stream, anchor)
        unheard = stream.arrival.pulse is not None and end > vouched
        waits = (hole and hole.end is None) or unheard
        return math.inf if waits and not stream.progress.gathered else end

    def restart(self, stream: Stream, time: float) -> None:
        stream.progress.anchor = self.around(time)[0]

    def finish(self, stream: Stream) -> None:
        """Observe the open window, unless its count is below the expected one.

        The window may be incomplete, so a low count proves nothing.
        """
        self._charting.judge(stream)
        progress, baseline = stream.progress, stream.baseline
        if progress.anchor is not None:
            end = self.end_of(progress.anchor)
            exposure = self._timebase.span(stream, progress.anchor, end)
            if baseline is None or progress.gathered >= baseline.expected * exposure:
                self._close(stream, end, None, True)
