"""The input kind `events`, as the gaps between them."""

import math
from collections.abc import Sequence
from itertools import pairwise
from operator import sub

from rarewatch.engine.inputs.base import InputObserver
from rarewatch.engine.local_time import DAY, grain_of
from rarewatch.engine.storage.stream import Stream
from rarewatch.model.messages import Measure

RECOVERY_CHECKS = 10
"""How often in a mean gap a stream in alarm is checked for having gone quiet."""


class EventGaps(InputObserver):
    """Observes the running time between each defect and the one before it."""

    by_clock = True

    def take(self, stream: Stream, time: float | None, measure: Measure) -> None:
        assert time is not None
        progress, timebase = stream.progress, self._timebase
        anchor, count = progress.anchor, measure.count
        if not count:
            return
        progress.anchor = time
        if (
            progress.grain
            and (anchor is None or (time % progress.grain and self._is_finer(stream, time)))
            and self._resolution is None
        ):
            self._charting.judge(stream)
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
                else timebase.span(stream, anchor, time)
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

    def _is_finer(self, stream: Stream, time: float) -> bool:
        return grain_of(time, self._timebase.zone, stream.progress.grain) < stream.progress.grain

    def room(self, stream: Stream) -> int:
        source = self._monitor.input
        return 0 if source.count or source.merge_within else super().room(stream)

    def take_quiet(
        self, stream: Stream, times: Sequence[float], measures: Sequence[Measure]
    ) -> int:
        progress, timebase = stream.progress, self._timebase
        anchor, grain, unit = progress.anchor, progress.grain, timebase.unit_seconds
        if anchor is None or times[0] < anchor or progress.gathered or not progress.index:
            return 0
        if grain and self._resolution is None and any(time % grain for time in times):
            return 0
        starts = [anchor, *times]
        if timebase.is_plain(stream, anchor):
            gaps = list(map(sub, starts[1:], starts))
            gaps = gaps if unit == 1.0 else [gap / unit for gap in gaps]
        elif timebase.has_hole_after(stream, anchor):
            return 0
        else:
            gaps = [timebase.span(stream, before, time) for before, time in pairwise(starts)]
        if count := self._charting.observe_quiet(stream, gaps, times):
            progress.anchor = times[count - 1]
        return count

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
        elapsed = self._elapsed(stream, anchor, min(now, vouched))
        patience = self._charting.patience(stream, elapsed)
        if patience == math.inf and not stream.alarmed:
            return math.inf
        left = patience - elapsed
        if stream.alarmed:
            left = min(left, learned.baseline.expected / RECOVERY_CHECKS)
        seconds = left * self._timebase.unit_seconds
        # Running time may stand still for a weekend, and a sign of life may be slow to come.
        slow = left > 0 and (now > vouched or self._timebase.calendar is not None)
        return now + max(seconds, 60.0 if slow and vouched > -math.inf and seconds > 10 else 0.0)

    def restart(self, stream: Stream, time: float) -> None:
        stream.progress.anchor = time
