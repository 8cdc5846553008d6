"""A stream's history in the form that the adaptive model reads."""

import math
from functools import cached_property

import numpy as np

from rarewatch.config import Monitor
from rarewatch.engine import wording
from rarewatch.engine.exposure import TimeBase
from rarewatch.engine.local_time import DAY, HOUR, WEEK, week_hours, week_shifts
from rarewatch.engine.storage.history import BY_INPUT
from rarewatch.engine.storage.stream import Stream
from rarewatch_charts.adaptive.rhythm import HOURS
from rarewatch_charts.calibration import Floats
from rarewatch_charts.scan import Rows, Watch
from rarewatch_charts.scan.rows import NO_ROWS, UNTIMED_STEP

_LARGEST = 1e100
_SOME_MONDAY = 1_767_571_200.0


class HistoryRows:
    """Converts the observations in a stream's `History` to the `Rows` of
    `rarewatch_charts.scan`."""

    def __init__(self, monitor: Monitor, timebase: TimeBase) -> None:
        self._monitor, self._timebase, self._source = monitor, timebase, monitor.input

    def _is_in_time(self, stream: Stream) -> bool:
        """Whether exposure is the time that passed, and not something that rows state."""
        source = self._source
        by_period = source.kind == "counts" and source.time is not None and source.exposure is None
        return (source.kind == "events" or by_period) and not stream.model.metered

    def may_stop(self, stream: Stream) -> bool:
        """Whether a long gap may be a stopped line: exposure is time, and no heartbeat has come."""
        return self._is_in_time(stream) and stream.arrival.pulse is None

    def has_weeks(self, stream: Stream) -> bool:
        """Whether there can be a weekly rhythm: exposure is time, and the times are real dates."""
        return self._is_in_time(stream) and not wording.is_elapsed(
            self._monitor, stream.arrival.newest or -1.0
        )

    def tick(self, stream: Stream) -> float:
        """The resolution of the gaps, in their own unit; 0 if times are exact or there are no gaps.

        It is 0 for `inspections` too, whose defects are spread evenly over their lot and never tie.
        """
        tied = self._monitor.family == "gaps" and self._source.kind != "inspections"
        return stream.progress.resolution if tied else 0.0

    @cached_property
    def shares(self) -> Floats:
        """For each hour of the week, the fraction that the calendar counts as running time.

        It is the maximum over three sample weeks, so that a holiday in one of them does not matter.
        """
        if (calendar := self._timebase.calendar) is None:
            return np.ones(HOURS)
        most = np.zeros(HOURS)
        for week in (2, 5, 8):
            monday = _SOME_MONDAY + week * WEEK
            hours = monday + HOUR * (
                np.arange(HOURS) - week_hours(monday, self._timebase.zone) % HOURS
            )
            most = np.maximum(most, [calendar.between(t, t + HOUR) / HOUR for t in hours.tolist()])
        return most if most.any() else np.ones(HOURS)

    def time_of(self, stream: Stream, index: int) -> float:
        """The time of observation `index` for the model; a nominal one if the stream has no
        times."""
        if self._source.time is None:
            return index * UNTIMED_STEP
        time = stream.time_at(index)
        return -math.inf if time is None else time

    def between(self, stream: Stream, after: int, through: int) -> Rows:
        """The observations with indices in (after, through], as rows.

        It leaves out those that the input skipped, those that were excluded from the baseline, and
        those in a period that an operator has resolved.
        """
        history, family = stream.history, self._monitor.family
        after = max(after, history.oldest)
        if through <= after:
            return NO_ROWS
        part = slice(after - history.oldest, through - history.oldest)
        values = np.frombuffer(history.values[part]).clip(-_LARGEST, _LARGEST)
        if family == "counts":
            amounts, exposures = values, np.frombuffer(history.exposures[part])
        elif family == "measurements":
            amounts, exposures = values, np.ones(len(values))
        else:  # on average, a failed unit counts for half
            amounts, exposures = np.ones(len(values)), values - 0.5 * (family == "units")
        times = np.frombuffer(history.times[part]) if self._source.time else None
        rows = self._rows(stream, after, amounts, exposures, times)
        kept = np.frombuffer(history.skipped[part], np.int8) != BY_INPUT
        if excluded := (*stream.model.excluded, *self._monitor.baseline.exclude):
            kept &= ~np.isin(rows.indices, excluded)
        for start, end in stream.status.covered:
            kept &= (rows.times <= start) | (rows.times > end)
        return rows if np.count_nonzero(kept) == len(kept) else rows.take(kept)

    def partial(self, stream: Stream, amount: float, exposure: float, time: float | None) -> Rows:
        """The unfinished gap, or the open window's count so far, as the next row."""
        times = None if time is None else np.array([time])
        rows = self._rows(
            stream, stream.progress.index, np.array([amount]), np.array([exposure]), times
        )
        if times is None:  # it is not yet the next observation
            rows = rows._replace(times=rows.times - UNTIMED_STEP / 2)
        return rows if amount else rows._replace(widths=0 * rows.widths, lengths=0 * rows.lengths)

    def _rows(
        self, stream: Stream, after: int, amounts: Floats, exposures: Floats, times: Floats | None
    ) -> Rows:
        source, counts = self._source, self._monitor.family == "counts"
        if times is not None and source.count and not counts:  # a row's defects came together
            firsts = np.flatnonzero(np.append(True, np.diff(times) > 0))
            exposures = np.bincount(firsts, np.add.reduceat(exposures, firsts), len(times)).astype(
                float
            )
        widths = exposures if counts else np.minimum(exposures, self.tick(stream))
        if times is None:
            return Rows.untimed(after + 1, amounts, exposures, widths)
        indices, previous = np.arange(after + 1.0, after + 1 + len(times)), stream.time_at(after)
        none = np.zeros(len(times))
        if not self.has_weeks(stream):
            return Rows(indices, times, amounts, exposures, widths, none, none, none)
        steps = times - np.concatenate(([times[0] if previous is None else previous], times[:-1]))
        ahead = length = self.tick(stream) * self._timebase.unit_seconds
        lengths = none + length
        if source.window:
            ahead, steps = 0.0, none + source.window
            lengths = steps
        elif counts:  # a count is dated by the start of its period, and no period is over a day
            steps = lengths = np.where(
                steps > 0, np.minimum(steps, np.where(steps % WEEK, DAY, WEEK)), DAY
            )
            ahead = 0.0
            times, starts = times + lengths, times
            return Rows(
                indices,
                starts,
                amounts,
                exposures,
                widths,
                times / HOUR + week_shifts(starts, self._timebase.zone),
                steps / HOUR,
                lengths / HOUR,
            )
        hours = (times + ahead) / HOUR + week_shifts(times, self._timebase.zone)
        return Rows(indices, times, amounts, exposures, widths, hours, steps / HOUR, lengths / HOUR)

    @staticmethod
    def pace(watch: Watch, position: int) -> float:
        """Observations per second, over up to 200 rows before `position`; 0 if that is unknown."""
        rows = watch.series.rows
        first = max(position - 200, 0)
        seconds = float(rows.times[position - 1] - rows.times[first]) if position else 0.0
        return float(rows.indices[position - 1] - rows.indices[first]) / seconds if seconds else 0.0
