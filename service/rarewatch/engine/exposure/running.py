"""Exposure as running time: the calendar's working hours, less pauses and outages (*holes*)."""

import math
from zoneinfo import ZoneInfo

from rarewatch.config import Monitor
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.engine.storage.parts import Hole
from rarewatch.engine.storage.stream import Stream


class TimeBase:
    """Measures the running time between two event times, in the monitor's `unit`."""

    def __init__(self, monitor: Monitor) -> None:
        zone = monitor.input.timezone
        self.zone = ZoneInfo(zone)
        self.unit_seconds = UNIT_SECONDS.get(monitor.unit, 1.0)
        self.calendar = monitor.calendar.running(zone) if monitor.calendar else None

    def is_plain(self, stream: Stream, start: float) -> bool:
        """Whether exposure after `start` is simply elapsed time: no calendar, and no hole."""
        return not (self.calendar or self.has_hole_after(stream, start))

    @staticmethod
    def has_hole_after(stream: Stream, time: float) -> bool:
        holes = stream.status.holes
        return bool(holes) and any(_end(hole) > time for hole in holes)

    def span(self, stream: Stream, start: float, end: float, *, silences: bool = True) -> float:
        """The running time from `start` to `end`. With `silences=False`, outages count too."""
        seconds = 0.0
        for hole in stream.status.holes:
            if hole.start < end and _end(hole) > start and (silences or hole.cause == "pause"):
                seconds += self._seconds(start, hole.start)
                start = _end(hole)
        return (seconds + self._seconds(start, end)) / self.unit_seconds

    def _seconds(self, start: float, end: float) -> float:
        if end <= start:
            return 0.0
        return self.calendar.between(start, end) if self.calendar else end - start

    def overtime(self, stream: Stream, start: float, end: float) -> float:
        """Always 0; kept because it was released.

        It served the weekly rhythm, which `rarewatch_charts.scan` now applies.
        """
        return 0.0

    @staticmethod
    def watched_share(stream: Stream, start: float, end: float) -> float:
        """The fraction of the time from `start` to `end` that lies in no hole."""
        holes = stream.status.holes
        lost = sum(max(min(_end(hole), end) - max(hole.start, start), 0.0) for hole in holes)
        return 1 - lost / (end - start) if end > start else 1.0

    @staticmethod
    def hole_at(stream: Stream, time: float) -> Hole | None:
        return next((h for h in stream.status.holes if h.start <= time < _end(h)), None)

    @staticmethod
    def was_silent(stream: Stream, start: float, end: float) -> bool:
        """Whether an outage overlaps the time from `start` to `end`."""
        holes = stream.status.holes
        return any(h.cause == "silence" and h.start < end and _end(h) > start for h in holes)


def _end(hole: Hole) -> float:
    return math.inf if hole.end is None else hole.end
