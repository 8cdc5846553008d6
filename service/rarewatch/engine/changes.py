"""Converting a fitted change point from positions in a sample to a stream's indices and times."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from rarewatch.config import Monitor
from rarewatch.engine.local_time import moment, rfc3339
from rarewatch.model.records import Change
from rarewatch_charts.changepoint import Diagnosis, Onset

TimeAt = Callable[[int], float | None]
"""Gives an observation's time by its index; outside the history, the nearest known time."""
Clock = Callable[[float, float], float]
"""Gives the exposure between two times, in any unit."""


def describe(
    diagnosis: Diagnosis,
    start: int,
    time_at: TimeAt,
    *,
    monitor: Monitor,
    units_before: int | None = None,
    clock: Clock | None = None,
) -> Change:
    """A diagnosis of the observations after index `start`, as a record tells it.

    Args:
        diagnosis: Its `best` fit is described.
        start: The index of the last observation before the diagnosed sample.
        time_at: The time of an observation, by its index.
        monitor: Says what an observation's time means, and in which zone its dates lie.
        units_before: For units, how many came up to index `start`. Without it, none is named.
        clock: What gaps are measured on, if that is not the monitor's calendar or plain time.
    """
    fit, onset = diagnosis.best, diagnosis.best.onset
    assert onset is not None
    began, time_interval = _Timeline.of(monitor, start, time_at, clock).place(onset)
    unit = unit_interval = None
    if units_before is not None and onset.unit is not None and onset.unit_interval is not None:
        unit = units_before + onset.unit
        unit_interval = tuple(units_before + number for number in onset.unit_interval)
    return Change(
        model=fit.model,
        index=start + fit.index,
        time=rfc3339(time_at(start + fit.index)),
        interval=(start + fit.interval[0], start + fit.interval[1]),
        began=began,
        time_interval=time_interval,
        unit=unit,
        unit_interval=unit_interval,
        factor=fit.factor,
        factor_interval=fit.factor_interval,
        size=fit.size,
        size_interval=fit.size_interval,
        probability=fit.probability,
        sd=fit.sd,
        interval50=(start + fit.interval50[0], start + fit.interval50[1]),
        second_index=None if fit.second_index is None else start + fit.second_index,
        recent=fit.recent,
        dic=fit.dic,
        models={each.model: each.model_probability for each in diagnosis.fits},
        estimates={name: start + position for name, position in diagnosis.estimates.items()},
    )


@dataclass(frozen=True)
class _Timeline:
    """Turns fractional positions in the diagnosed sample into times, by interpolation.

    `edge` gives the time of a whole position, which is the boundary between two observations.
    """

    edge: TimeAt
    zone: ZoneInfo
    clock: Clock | None

    @classmethod
    def of(cls, monitor: Monitor, start: int, time_at: TimeAt, clock: Clock | None) -> "_Timeline":
        source = monitor.input
        # A row of counts is dated by the start of its period; a gap or a window, by its end.
        first = start + 1 if source.kind == "counts" else start
        if clock is None and monitor.calendar:
            clock = monitor.calendar.running(source.timezone).between
        return cls(lambda position: time_at(first + position), ZoneInfo(source.timezone), clock)

    def place(self, onset: Onset) -> tuple[str | None, tuple[str, str] | None]:
        """The estimated time of an onset and the ends of its interval, in RFC 3339."""
        low, high = onset.interval
        earliest = rfc3339(self._time(low, math.floor))
        began, latest = (rfc3339(self._time(at, math.ceil)) for at in (onset.position, high))
        return began, (earliest, latest) if earliest and latest else None

    def _time(self, position: float, whole: Callable[[float], int]) -> float | None:
        """The time of a position, rounded by `whole` (floor or ceiling).

        It is rounded to a day if both neighbours are bare dates, to a second if they are at least a
        minute apart, and otherwise to a millisecond.
        """
        before, after = self.edge(math.floor(position)), self.edge(math.ceil(position))
        if before is None or after is None or after <= before:
            return before if after is None else after
        time = self._between(before, after, position % 1.0)
        for zone in (self.zone, UTC):
            ends = [moment(each).astimezone(zone) for each in (before, after)]
            if all(end.time() == datetime.min.time() for end in ends):
                days = (moment(time).astimezone(zone) - ends[0]) / timedelta(days=1)
                return (ends[0] + timedelta(days=whole(days))).timestamp()
        per_second = 1 if after - before >= 60.0 else 1000
        return min(max(whole(time * per_second) / per_second, before), after)

    def _between(self, before: float, after: float, share: float) -> float:
        """The time by which `share` of the exposure from `before` to `after` has passed."""
        clock = self.clock
        if clock is None or not (wanted := share * clock(before, after)) > 0.0:
            return before + share * (after - before)
        seconds = range(math.floor(after - before))
        return before + bisect_left(seconds, wanted, key=lambda n: clock(before, before + n))
