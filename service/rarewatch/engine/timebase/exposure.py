"""Exposure between two times: the calendar, times the weekly rhythm, less the holes."""

import math
from array import array
from collections.abc import Sequence
from itertools import accumulate
from zoneinfo import ZoneInfo

from rarewatch.config import Monitor
from rarewatch.config.monitor import UNIT_SECONDS
from rarewatch.engine.storage.parts import Hole
from rarewatch.engine.storage.stream import Stream
from rarewatch.engine.timebase.local import HOUR, WEEK, week_hours
from rarewatch_charts.adaptive.rhythm import HOURS

_IDLE = 0.1
"""In an hour of less weight than this, the line is usually at rest."""


def week_of(weights: bytes) -> "array[float]":
    """The form of a rhythm's weights that `Stream.week` holds."""
    return array("d", accumulate(array("f", weights), initial=0.0) if weights else ())


class TimeBase:
    """All exposures are in the monitor's unit."""

    def __init__(self, monitor: Monitor) -> None:
        zone = monitor.input.timezone
        self.zone = ZoneInfo(zone)
        self.unit_seconds = UNIT_SECONDS.get(monitor.unit, 1.0)
        self.calendar = monitor.calendar.running(zone) if monitor.calendar else None

    def is_plain(self, stream: Stream, start: float) -> bool:
        """Whether exposure is just the time that passes, from here on."""
        return not (self.calendar or stream.week or self.has_hole_after(stream, start))

    @staticmethod
    def has_hole_after(stream: Stream, time: float) -> bool:
        holes = stream.status.holes
        return bool(holes) and _end(holes[-1]) > time

    def span(self, stream: Stream, start: float, end: float, *, silences: bool = True) -> float:
        """With `silences=False`, only pauses are taken out."""
        seconds = 0.0
        for hole in stream.status.holes:
            if hole.start < end and _end(hole) > start and (silences or hole.cause == "pause"):
                seconds += self._seconds(stream, start, hole.start)
                start = _end(hole)
        return (seconds + self._seconds(stream, start, end)) / self.unit_seconds

    def _seconds(self, stream: Stream, start: float, end: float) -> float:
        if end <= start:
            return 0.0
        week, calendar = stream.week, self.calendar
        if not week or (calendar and end - start > 4 * WEEK):
            return calendar.between(start, end) if calendar else end - start
        last = week_hours(end, self.zone)
        first = last - (end - start) / HOUR
        if calendar is None:
            return max(HOUR * (_weighted(week, last) - _weighted(week, first)), 0.0)
        seconds = 0.0
        for hour in range(math.floor(first), math.ceil(last)):
            opens = end - (last - hour) * HOUR
            running = calendar.between(max(opens, start), min(opens + HOUR, end))
            seconds += running * (week[hour % HOURS + 1] - week[hour % HOURS])
        return seconds

    def overtime(self, stream: Stream, start: float, end: float) -> float:
        """The exposure if the line ran at its usual pace in an hour that is usually idle, or 0.

        A defect in such an hour shows that it did, so an extra shift is no outbreak.
        """
        week = stream.week
        if not week or self._seconds(stream, start, end) >= _IDLE * (end - start):
            return 0.0
        working = sum(week[h + 1] - week[h] >= _IDLE for h in range(HOURS))
        return (end - start) / self.unit_seconds * HOURS / working

    @staticmethod
    def watched_share(stream: Stream, start: float, end: float) -> float:
        """The share of a time that lies in no hole."""
        holes = stream.status.holes
        lost = sum(max(min(_end(hole), end) - max(hole.start, start), 0.0) for hole in holes)
        return 1 - lost / (end - start) if end > start else 1.0

    @staticmethod
    def hole_at(stream: Stream, time: float) -> Hole | None:
        return next((h for h in stream.status.holes if h.start <= time < _end(h)), None)

    @staticmethod
    def was_silent(stream: Stream, start: float, end: float) -> bool:
        holes = stream.status.holes
        return any(h.cause == "silence" and h.start < end and _end(h) > start for h in holes)


def _end(hole: Hole) -> float:
    return math.inf if hole.end is None else hole.end


def _weighted(week: Sequence[float], hours: float) -> float:
    weeks, rest = divmod(hours, HOURS)
    hour = min(int(rest), HOURS - 1)
    return weeks * week[HOURS] + week[hour] + (rest - hour) * (week[hour + 1] - week[hour])
