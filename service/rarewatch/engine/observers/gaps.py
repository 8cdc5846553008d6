"""The input kind `events`, as the gaps between them."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from rarewatch.engine.observers.base import InputObserver
from rarewatch.engine.storage.stream import Entry, Stream
from rarewatch.engine.timebase.local import DAY, HOUR, grain_of
from rarewatch.messages import Measure

RECOVERY_CHECKS = 10
"""How often in a mean gap a stream in alarm is checked for having gone quiet."""


class EventGaps(InputObserver):
    by_clock = True

    @property
    def lists_events(self) -> bool:
        return not self._monitor.input.count

    @property
    def takes_runs(self) -> bool:
        source = self._monitor.input
        return not (source.cause or source.count or source.merge_within)

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        assert time is not None
        progress, timebase = stream.progress, self._timebase
        anchor, count = progress.anchor, measure.count
        if not count:
            return
        progress.anchor = time
        if (
            progress.grain
            and (anchor is None or time % progress.grain)
            and self._resolution is None
        ):
            progress.grain = grain_of(time, timebase.zone, progress.grain)
            progress.resolution, stream.milestone = progress.grain / timebase.unit_seconds, 0
        merged = self._monitor.input.merge_within
        gap, skip = 0.0, True
        if anchor is None and not progress.index:
            stream.amend(first_time=time)
        if anchor is not None:
            plain = timebase.is_plain(stream, anchor)
            gap = (
                (time - anchor) / timebase.unit_seconds
                if plain
                else self._gap(stream, anchor, time)
            )
            gap, progress.gathered = max(gap, 0.0) + progress.gathered, 0.0
            if (
                time == anchor
                and not progress.index
                and progress.grain == DAY
                and self._resolution is None
            ):
                gap = progress.resolution  # the first day's exposure came with no gap
            skip = merged is not None and time - anchor <= merged
            skip = skip or (not plain and timebase.was_silent(stream, anchor, time))
        # The defects of one row came at some time since the last, so they share its gap.
        count = 1 if merged is not None else count
        for _ in range(count - (anchor is None)):
            self._charting.observe(stream, gap / count, time, 1.0, measure.cause, skip=skip)

    def _gap(self, stream: Stream, anchor: float, time: float) -> float:
        timebase = self._timebase
        if not stream.week:
            return timebase.span(stream, anchor, time)
        # A coarse time stands for its whole tick, so the gap runs to that tick's end.
        tick = stream.progress.resolution * timebase.unit_seconds
        tick = tick if tick >= HOUR else 0.0
        gap = timebase.span(stream, anchor + tick, time + tick)
        if time > anchor and (extra := timebase.overtime(stream, time, time + max(tick, 1.0))):
            assert stream.level is not None
            usual = stream.level.total / stream.level.size
            pace = extra / max(tick, 1.0)
            return max(gap, extra if tick else min(pace * (time - anchor), 3 * usual))
        return gap

    def take_quiet(self, stream: Stream, times: Sequence[float]) -> bool:
        progress, unit = stream.progress, self._timebase.unit_seconds
        anchor, grain = progress.anchor, progress.grain
        if anchor is None or times[0] < anchor or progress.gathered or not progress.index:
            return False
        if grain and self._resolution is None and any(time % grain for time in times):
            return False
        if not self._timebase.is_plain(stream, anchor):
            return False
        gaps = [(time - before) / unit for before, time in pairwise([anchor, *times])]
        if not self._charting.observe_quiet(stream, gaps, times):
            return False
        progress.anchor = times[-1]
        return True

    def _elapsed(self, stream: Stream, anchor: float, time: float) -> float:
        return stream.progress.gathered + self._timebase.span(stream, anchor, time)

    def advance(self, stream: Stream, until: float, vouched: float, may_end: bool) -> bool:
        anchor, model, until = stream.progress.anchor, stream.model, min(until, vouched)
        if anchor is None or until <= anchor or stream.held:
            return False
        elapsed = self._elapsed(stream, anchor, until)
        self._charting.observe_unfinished(stream, elapsed, until, may_end=may_end)
        if stream.model is not model:
            stream.progress.reached = until
        return stream.model is not model

    def deadline(self, stream: Stream, now: float, vouched: float) -> float:
        anchor, learned = stream.progress.anchor, stream.model.learned
        if anchor is None or learned is None or stream.held or stream.status.state != "working":
            return math.inf
        patience = min(chart.patience(stream.progress.resolution) for chart in stream.charts)
        if patience == math.inf and not stream.alarmed:
            return math.inf
        left = patience - self._elapsed(stream, anchor, min(now, vouched))
        if stream.alarmed:
            left = min(left, learned.baseline.expected / RECOVERY_CHECKS)
        seconds = left * self._timebase.unit_seconds
        if stream.week:
            seconds = min(seconds / 4, HOUR)
        # Running time may stand still for a weekend, and a sign of life may be slow to come.
        slow = left > 0 and (now > vouched or self._timebase.calendar is not None)
        return now + max(seconds, 60.0 if slow and vouched > -math.inf and seconds > 10 else 0.0)

    def restart(self, stream: Stream, time: float) -> None:
        stream.progress.anchor = time

    def past(self, stream: Stream) -> list[Entry]:
        """The events themselves, since a history under them changes how their gaps are weighed."""
        events = [(row.time or 0.0, row.cause) for row in stream.history.rows()]
        if not stream.history.oldest and stream.model.first_time is not None:
            events.insert(0, (stream.model.first_time, -1))
        if self.lists_events:
            return [(time, Measure(cause=cause)) for time, cause in events]
        rows = groupby(events)
        return [(time, Measure(cause=cause, count=len(list(n)))) for (time, cause), n in rows]

    def carry_on(self, stream: Stream, other: Stream) -> None:
        """Its last event says all."""
